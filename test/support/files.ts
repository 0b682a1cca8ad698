// Fixtures, scratch folders, and safetensors files made by hand.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const fixture = (name) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

export const fixtureJson = (name) => JSON.parse(readFileSync(fixture(name), 'utf8'));

/** Removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'padless-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** `header` is an object, or the text to write in its place. */
export function safetensorsBytes(header, data = Buffer.alloc(0)) {
  const json = Buffer.from(typeof header === 'string' ? header : JSON.stringify(header));
  return Buffer.concat([new Uint8Array(BigUint64Array.of(BigInt(json.length)).buffer), json, data]);
}

export function splitSafetensors(bytes) {
  const start = 8 + Number(bytes.readBigUInt64LE());
  const { __metadata__, ...header } = JSON.parse(bytes.toString('utf8', 8, start));
  return { header, data: bytes.subarray(start) };
}

/** The f32 tensors of a fixture, read without the code under test. */
export function fixtureFloats(name) {
  const { header, data } = splitSafetensors(readFileSync(fixture(name)));
  const floats = ({ data_offsets }) =>
    new Float32Array(Uint8Array.from(data.subarray(...data_offsets)).buffer);
  return Object.fromEntries(Object.entries(header).map(([key, entry]) => [key, floats(entry)]));
}

/** A text that a fixture holds as [piece, repeats] pairs. */
export const spell = (pieces) => pieces.map(([piece, repeats]) => piece.repeat(repeats)).join('');
