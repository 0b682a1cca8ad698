// linear, layerNorm, normalize, pack and unpack through the facade. test/native covers the kernels' edges.
import { describe, expect, test } from 'vitest';
import { ops, Ragged } from '../../lib/index.js';
import { DEVICE, dot, FLOATS, ragged, rowsOf, seeded, sum, TOLERANCE, tensor } from '../support/device.js';
import { drain, expectClose, expectFailure } from '../support/outcomes.js';

const zeros = (shape, dtype) => tensor(new Float32Array(shape.reduce((a, b) => a * b, 1)), shape, dtype);

describe('linear', () => {
  test.each(FLOATS)('adds the residual after the activation, in %s', async (dtype) => {
    const [x, weight, bias, residual] = [
      seeded(6 * 33, 1),
      seeded(17 * 33, 2),
      seeded(17, 3),
      seeded(6 * 17, 4),
    ];
    const y = await ops.linear(await tensor(x, [2, 3, 33], dtype), await tensor(weight, [17, 33], dtype), {
      bias: await tensor(bias, [17], dtype),
      activation: 'tanh',
      residual: await tensor(residual, [2, 3, 17], dtype),
    });
    expect([y.shape, y.dtype, y.device]).toEqual([[2, 3, 17], dtype, DEVICE]);
    const expected = rowsOf(x, 33).flatMap((row, r) =>
      rowsOf(weight, 33).map((w, c) => Math.tanh(dot(row, w) + bias[c]) + residual[r * 17 + c]),
    );
    expectClose(await y.data(), expected, TOLERANCE[dtype]);
  });

  // PyTorch's values at -1 and 2.
  test.each([
    ['none', [-1, 2]],
    ['gelu', [-0.15865526, 1.95449972]],
    ['geluTanh', [-0.15880801, 1.95459771]],
    ['relu', [0, 2]],
    ['silu', [-0.26894143, 1.76159406]],
  ])('applies %s', async (activation, expected) => {
    const y = ops.linear(await tensor([-1, 2], [2, 1]), await tensor([1], [1, 1]), { activation });
    expectClose(await drain(y), expected, 2e-6);
  });

  test('gives a Ragged for a Ragged', async () => {
    const y = await ops.linear(await ragged([1, 2, 3], [2, 1], 1), await tensor([1, -1], [2, 1]));
    expect(y).toBeInstanceOf(Ragged);
    expect([y.lengths, [...(await y.values.data())]]).toEqual([
      [2, 1],
      [1, -1, 2, -2, 3, -3],
    ]);
  });

  test('takes no rows', async () => {
    expect((await ops.linear(await zeros([0, 4]), await zeros([3, 4]))).shape).toEqual([0, 3]);
  });

  test('refuses what does not fit', async () => {
    const [x, weight] = [await zeros([2, 4]), await zeros([3, 4])];
    const refused = (call, words) => expectFailure(call, 'INVALID_ARGUMENT', words);
    await refused(ops.linear(x, await zeros([4, 3])), /\[4, 4\].*weight.*\[4, 3\]/);
    await refused(ops.linear(x, await zeros([4])), /\[out, in\].*weight.*\[4\]/);
    await refused(ops.linear(x, await zeros([0, 4])), /rows.*weight.*\[0, 4\]/);
    await refused(ops.linear(x, await zeros([3, 4], 'f16')), /f32.*weight.*f16/);
    await refused(ops.linear(await zeros([2, 4], 'i32'), weight), /f32, f16 or bf16.*x.*i32/);
    await refused(ops.linear(await zeros([]), weight), /last axis.*x.*\[\]/);
    await refused(ops.linear(x, weight, { bias: await zeros([4]) }), /\[3\].*bias.*\[4\]/);
    await refused(ops.linear(x, weight, { residual: x }), /\[2, 3\].*residual.*\[2, 4\]/);
    await refused(ops.linear(x, weight, { activation: 'mish' }), /gelu.*activation.*"mish"/);
    await refused(ops.linear(new Float32Array(8), weight), /Tensor.*x.*Float32Array/);
    await refused(ops.linear(x, weight.to({})), /weight.*await/);
  });
});

test.each([
  ['linear', async (x, options) => ops.linear(x, await tensor([1], [1, 1]), options), [2, 4, 6]],
  [
    'layerNorm',
    async (x, options) => ops.layerNorm(x, await zeros([1]), await tensor([5], [1]), options),
    [5, 5, 5],
  ],
])('%s takes a residual only with the sequences of x', async (_, op, expected) => {
  const x = await ragged([1, 2, 3], [2, 1], 1);
  const adding = (lengths) => op(x, { residual: Ragged.from(x.values, lengths) });
  expect([...(await drain(adding([2, 1])))]).toEqual(expected);
  await expectFailure(adding([1, 2]), 'INVALID_ARGUMENT', /2, as x has.*residual\.lengths\[0\].*1/);
  await expectFailure(adding([3]), 'INVALID_ARGUMENT', /2 sequences.*residual.*1/);
});

describe('layerNorm', () => {
  test.each(FLOATS)('normalises x + bias + residual, in %s', async (dtype) => {
    const [x, residual, bias, gamma, beta] = [3 * 33, 3 * 33, 33, 33, 33].map((count, i) =>
      seeded(count, i + 1),
    );
    const y = ops.layerNorm(
      await tensor(x, [3, 33], dtype),
      await tensor(gamma, [33]),
      await tensor(beta, [33], dtype),
      {
        bias: await tensor(bias, [33]),
        residual: await tensor(residual, [3, 33], dtype),
        epsilon: 0.25,
      },
    );
    const expected = rowsOf(
      x.map((value, i) => value + residual[i] + bias[i % 33]),
      33,
    ).flatMap((row) => {
      const centred = row.map((value) => value - sum(row) / 33);
      return centred.map(
        (value, i) => (value / Math.sqrt(dot(centred, centred) / 33 + 0.25)) * gamma[i] + beta[i],
      );
    });
    expectClose(await drain(y), expected, TOLERANCE[dtype]);
  });

  test("has PyTorch's epsilon", async () => {
    const y = ops.layerNorm(await tensor([-1e-3, 1e-3], [2]), await tensor([1, 1], [2]), await zeros([2]));
    expectClose(await drain(y), [-1 / Math.sqrt(11), 1 / Math.sqrt(11)], 1e-6);
  });

  test('refuses what does not fit', async () => {
    const [x, vector] = [await zeros([2, 4]), await zeros([4])];
    const refused = (call, words) => expectFailure(call, 'INVALID_ARGUMENT', words);
    await refused(ops.layerNorm(x, x, vector), /\[4\].*gamma.*\[2, 4\]/);
    await refused(ops.layerNorm(x, vector), /Tensor.*beta.*undefined/);
    await refused(ops.layerNorm(x, vector, vector, { epsilon: -1 }), /at least 0.*epsilon.*-1/);
    await refused(ops.layerNorm(x, vector, vector, { epsilon: NaN }), /epsilon.*NaN/);
    await refused(ops.layerNorm(x, vector, vector, { eps: 1e-5 }), /epsilon.*"eps"/);
  });
});

test.each(FLOATS)('normalize leaves a row of zeros as it is, in %s', async (dtype) => {
  expectClose(
    await drain(ops.normalize(await tensor([3, -4, 0, 0], [2, 2], dtype))),
    [0.6, -0.8, 0, 0],
    TOLERANCE[dtype],
  );
});

describe('pack and unpack', () => {
  test.each([...FLOATS, 'i8', 'u8', 'i32'])('drop and restore the padding, in %s', async (dtype) => {
    const packed = await ops.pack(
      await tensor([1, 2, 3, 4, 9, 9, 9, 9, 5, 6, 9, 9], [3, 2, 2], dtype),
      [2, 0, 1],
    );
    expect([packed.lengths, packed.values.shape, packed.values.dtype]).toEqual([[2, 0, 1], [3, 2], dtype]);
    expect([...(await packed.values.data())]).toEqual([1, 2, 3, 4, 5, 6]);
    expect([...(await drain(ops.unpack(packed)))]).toEqual([1, 2, 3, 4, 0, 0, 0, 0, 5, 6, 0, 0]);
    expect((await ops.unpack(packed, { length: 5 })).shape).toEqual([3, 5, 2]);
  });

  test('refuse what does not fit', async () => {
    const padded = await zeros([2, 3, 4]);
    const refused = (call, words) => expectFailure(call, 'INVALID_ARGUMENT', words);
    await refused(ops.pack(padded, [1, 4]), /padded length, 3.*lengths\[1\].*4/);
    await refused(ops.pack(padded, [1]), /2 lengths.*1/);
    await refused(ops.pack(await zeros([2, 3]), [1, 1]), /\[batch, length, width\].*\[2, 3\]/);
    await refused(
      ops.unpack(await ops.pack(padded, [3, 1]), { length: 2 }),
      /longest sequence, 3.*length.*2/,
    );
    await refused(ops.unpack(padded), /Ragged.*ragged.*Tensor/);
  });

  test('a result too large for any memory is an error, and the next call works', async () => {
    const batch = await ragged(seeded(65536, 1), [1], 65536);
    await expectFailure(ops.unpack(batch, { length: 2 ** 31 - 1 }), 'OUT_OF_MEMORY', /bytes|MiB/);
    expect((await ops.unpack(batch)).shape).toEqual([1, 1, 65536]);
  });
});
