import { describe, expect, test } from 'vitest';
import { ops, Ragged, Tensor } from '../../lib/index.js';
import { DEVICE, tensor } from '../support/device.js';
import { drain, expectFailure, expectNoLeak } from '../support/outcomes.js';

const attempt = async (work) => work();

describe('Tensor.from', () => {
  test.each([
    [Float32Array.of(1.5, -2), 'f32', Float32Array],
    [Float64Array.of(1.5, -2), 'f32', Float32Array],
    [[1.5, -2], 'f32', Float32Array],
    [Int8Array.of(-128, 127), 'i8', Int8Array],
    [Uint8Array.of(0, 255), 'u8', Uint8Array],
    [Int32Array.of(-(2 ** 31), 2 ** 31 - 1), 'i32', Int32Array],
  ])('takes %o as %s', async (data, dtype, kind) => {
    const t = Tensor.from(data, [2, 1]);
    expect([t.shape, t.dtype, t.device]).toEqual([[2, 1], dtype, 'cpu']);
    expect(await t.data()).toEqual(kind.from(data));
    expect(await drain(t.to({ device: DEVICE }))).toEqual(kind.from(data));
  });

  test('copies, both ways, and reads a view from its own offset', async () => {
    const whole = Float32Array.of(9, 1, 2, 9);
    const t = Tensor.from(whole.subarray(1, 3));
    whole.fill(0);
    (await t.data()).fill(7);
    expect([...(await t.data())]).toEqual([1, 2]);
  });

  test.each([16_384, 16_385, 300_000])(
    'reads %i elements back, whether at once or on a thread',
    async (length) => {
      const data = Int32Array.from({ length }, (_, i) => i);
      expect(Buffer.from((await drain(Tensor.from(data))).buffer).equals(Buffer.from(data.buffer))).toBe(
        true,
      );
    },
  );

  test('makes scalars and empty tensors', async () => {
    expect([...(await drain(tensor([3], [], 'f16')))]).toEqual([3]);
    expect(await drain(tensor([], [0, 5], 'bf16'))).toEqual(new Float32Array(0));
  });

  test.each([
    [() => Tensor.from(new Float32Array(5), [2, 3]), /6 elements.*\[2, 3\].*data.*5/],
    [() => Tensor.from([1], [-1]), /shape\[0\].*-1/],
    [() => Tensor.from([1], [1.5]), /shape\[0\].*1\.5/],
    [() => Tensor.from([1], 1), /array.*shape.*1/],
    [() => Tensor.from([], [0, 2 ** 40, 2 ** 40]), /2\^48.*shape/],
    [() => Tensor.from([1], Array(33).fill(1)), /32 axes.*33/],
    [() => Tensor.from([1, '2']), /number.*data\[1\].*"2"/],
    [() => Tensor.from(new BigInt64Array(1)), /Float32Array.*data.*BigInt64Array/],
    [() => Tensor.from(undefined), /data.*undefined/],
    [() => new Tensor(), /Tensor\.from/],
  ])('refuses bad input %#', async (make, words) => {
    await expectFailure(attempt(make), 'INVALID_ARGUMENT', words);
  });

  test('refuses an array that was detached', async () => {
    for (const data of [new Float32Array(4), new Float64Array(4)]) {
      structuredClone(data.buffer, { transfer: [data.buffer] });
      await expectFailure(
        attempt(() => Tensor.from(data, [4])),
        'INVALID_ARGUMENT',
        /4 elements/,
      );
    }
  });
});

describe('to', () => {
  test.each([
    // Ties go to even, and 65520 is the first value to round to infinity.
    [
      'f16',
      [2049, 2051, 65519, 65520, 2 ** -25, 1.5 * 2 ** -24, NaN],
      [2048, 2052, 65504, Infinity, 0, 2 ** -23, NaN],
    ],
    ['bf16', [257, 259, -Infinity, NaN], [256, 260, -Infinity, NaN]],
    ['i8', [1.9, -1.9, 300, -300, NaN], [1, -1, 127, -128, 0]],
    ['u8', [-5, 255.9, Infinity], [0, 255, 255]],
    ['i32', [3e9, -3e9, 7.5], [2 ** 31 - 1, -(2 ** 31), 7]],
  ])('rounds to %s', async (dtype, given, expected) => {
    const t = await tensor(given, [given.length], dtype);
    expect([t.dtype, t.device]).toEqual([dtype, DEVICE]);
    expect([...(await t.data())]).toEqual(expected);
    expect([...(await drain(t.to({ device: 'cpu', dtype: 'f32' })))]).toEqual(expected.map(Math.fround));
  });

  test('gives a tensor with a life of its own', async () => {
    const original = await tensor([1, 2], [2]);
    const pending = original.to({ device: DEVICE });
    original.dispose();
    expect([...(await drain(pending))]).toEqual([1, 2]);
  });

  test.each([
    [{ dtype: 'f64' }, /f32, f16, bf16, i8, u8, i32.*dtype.*"f64"/],
    [{ device: 'gpu' }, /'cuda'.*device.*"gpu"/],
    [{ type: 'f16' }, /device, dtype.*"type"/],
    ['cuda', /an object.*options.*"cuda"/],
    [{ signal: 1 }, /AbortSignal.*signal.*1/],
  ])('refuses %o', async (options, words) => {
    await expectFailure(Tensor.from([1]).to(options), 'INVALID_ARGUMENT', words);
  });

  test('refuses a GPU that is not there', async () => {
    await expectFailure(Tensor.from([1]).to({ device: 'cuda:99' }), 'DEVICE_UNAVAILABLE', 'cuda:99');
  });
});

describe('dispose', () => {
  test('frees the buffer, may be repeated, and makes any later use an error', async () => {
    await expectNoLeak(async () => {
      const t = await tensor([1, 2], [1, 2]);
      const batch = Ragged.from(t, [1]);
      batch[Symbol.dispose]();
      t.dispose();
      expect(t.shape).toEqual([1, 2]);
      await expectFailure(t.data(), 'DISPOSED');
      await expectFailure(t.to({ dtype: 'f16' }), 'DISPOSED');
      await expectFailure(ops.normalize(t), 'DISPOSED', 'for x');
      await expectFailure(ops.unpack(batch), 'DISPOSED', 'for ragged');
      await expectFailure(
        attempt(() => Ragged.from(t, [1])),
        'DISPOSED',
        'for values',
      );
    });
  });

  test('during a call lets the call finish', async () => {
    await expectNoLeak(async () => {
      const t = await tensor([3, 4], [1, 2]);
      const pending = [drain(ops.normalize(t)), t.data()];
      t.dispose();
      const [unit, data] = await Promise.all(pending);
      expect([unit[0].toFixed(5), ...data]).toEqual(['0.60000', 3, 4]);
    });
  });
});

describe('Ragged', () => {
  test('keeps its own copy of the lengths, through to()', async () => {
    const lengths = Int32Array.of(2, 0, 1);
    const batch = Ragged.from(Tensor.from([1, 2, 3], [3, 1]), lengths);
    lengths.fill(9);
    const moved = await batch.to({ device: DEVICE, dtype: 'f16' });
    expect([moved.lengths, moved.values.dtype, moved.values.device]).toEqual([[2, 0, 1], 'f16', DEVICE]);
    expect(() => moved.lengths.push(1)).toThrow(TypeError);
  });

  test.each([
    [[3, 1], [2, 2], /sum of 3.*lengths.*sum of 4/],
    [[3, 1], [4, -1], /lengths\[1\].*-1/],
    [[3, 1], [1.5, 1.5], /lengths\[0\].*1\.5/],
    [[3, 1], [2 ** 32 + 3], /lengths\[0\].*4294967299/],
    [[3, 1], 3, /array.*lengths/],
    [[3], [3], /\[rows, width\].*values.*\[3\]/],
  ])('refuses the shape %o with the lengths %o', async (shape, lengths, words) => {
    await expectFailure(
      attempt(() => Ragged.from(Tensor.from([1, 2, 3], shape), lengths)),
      'INVALID_ARGUMENT',
      words,
    );
  });
});
