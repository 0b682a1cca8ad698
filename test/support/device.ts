// Tests of the ops run on the device that PADLESS_DEVICE names, and otherwise on the CPU.
import { Ragged, Tensor } from '../../lib/index.js';

export const DEVICE = process.env.PADLESS_DEVICE === 'cuda' ? 'cuda:0' : 'cpu';

export const FLOATS = ['f32', 'f16', 'bf16'];

/** For results of about unit size. */
export const TOLERANCE = { f32: 2e-5, f16: 4e-3, bf16: 4e-2 };

/** Seeded multiples of 1/64 from -1 to 1, which every float dtype holds exactly. */
export function seeded(count, seed) {
  let state = seed * 7919;
  return Array.from({ length: count }, () => {
    state = (Math.imul(state, 1103515245) + 12345) | 0;
    return (state >> 25) / 64;
  });
}

export async function tensor(data, shape, dtype = 'f32') {
  const onHost = Tensor.from(data, shape);
  const moved = await onHost.to({ device: DEVICE, dtype });
  onHost.dispose();
  return moved;
}

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

export async function ragged(data, lengths, width, dtype = 'f32') {
  return Ragged.from(await tensor(data, [sum(lengths), width], dtype), lengths);
}

export const rowsOf = (flat, width) =>
  Array.from({ length: flat.length / width }, (_, i) => flat.slice(i * width, (i + 1) * width));

/** Each sequence's rows. */
export function sequencesOf(flat, lengths, width) {
  const rows = rowsOf(flat, width);
  return lengths.map((length) => rows.splice(0, length));
}

export const dot = (a, b) => sum(a.map((value, i) => value * b[i]));
