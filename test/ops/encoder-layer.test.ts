import { describe, expect, test } from 'vitest';
import { EncoderLayer, Ragged, Tensor } from '../../lib/index.js';
import { fixture, fixtureFloats } from '../support/files.js';
import { drain, expectClose, expectFailure, expectNoLeak } from '../support/outcomes.js';

const expected = fixtureFloats('layers/layers.safetensors');
const weightsOf = (name) =>
  Tensor.loadAll(fixture('layers/layers.safetensors'), { prefix: `${name}.`, device: 'auto' });
const input = () => Ragged.load(fixture('layers/input.safetensors'), { device: 'auto' });
const disposeAll = (weights) => {
  for (const tensor of Object.values(weights)) tensor.dispose();
};

test.each([
  ['bert', {}],
  ['torch', {}],
  ['torchGelu', { activation: 'gelu', epsilon: 0.1 }],
  ['torchUnbiased', {}],
])('%s agrees with PyTorch', async (name, options) => {
  const [layer, x] = [
    await EncoderLayer.create(await weightsOf(name), { heads: 2, ...options }),
    await input(),
  ];
  const y = await layer.forward(x);
  expect([y.lengths, y.values.shape, layer.dtype, layer.device]).toEqual([
    x.lengths,
    x.values.shape,
    'f32',
    x.values.device,
  ]);
  expectClose(await drain(y), expected[`output.${name}`], 1e-5);
});

test('gamma and beta name the norms too', async () => {
  const older = Object.entries(await weightsOf('bert')).map(([key, tensor]) => [
    key.replace('LayerNorm.weight', 'LayerNorm.gamma').replace('LayerNorm.bias', 'LayerNorm.beta'),
    tensor,
  ]);
  const layer = await EncoderLayer.create(Object.fromEntries(older), { heads: 2 });
  expectClose(await drain(layer.forward(await input())), expected['output.bert'], 1e-5);
});

test("the query weights' dtype is the layer's, whatever the others have", async () => {
  const weights = await weightsOf('bert');
  weights['attention.self.query.weight'] = await weights['attention.self.query.weight'].to({ dtype: 'f16' });
  const layer = await EncoderLayer.create(weights, { heads: 2 });
  const y = await layer.forward(await (await input()).to({ dtype: 'f16' }));
  expect([layer.dtype, y.values.dtype]).toEqual(['f16', 'f16']);
  expectClose(await drain(y), expected['output.bert'], 2e-2);
});

test("the tensors stay the caller's, to keep or to dispose at once", async () => {
  const weights = await weightsOf('bert');
  await expectNoLeak(async () => (await EncoderLayer.create(weights, { heads: 2 })).dispose());
  for (const [key, tensor] of Object.entries(weights))
    expect(await tensor.data()).toEqual(expected[`bert.${key}`]);
  const created = EncoderLayer.create(weights, { heads: 2 });
  disposeAll(weights);
  expectClose(await drain((await created).forward(await input())), expected['output.bert'], 1e-5);
  await expectFailure(EncoderLayer.create(weights, { heads: 2 }), 'DISPOSED', /weights\["attention/);
});

test('a call outlives dispose, and a later one is refused', async () => {
  const [layer, x] = [await EncoderLayer.create(await weightsOf('torch'), { heads: 2 }), await input()];
  const running = layer.forward(x);
  layer[Symbol.dispose]();
  layer.dispose();
  expectClose(await drain(running), expected['output.torch'], 1e-5);
  await expectFailure(layer.forward(x), 'DISPOSED');
});

describe('is refused', () => {
  const zeros = (...shape) => Tensor.from(new Float32Array(shape.reduce((a, b) => a * b)), shape);

  test.each([
    ['a missing key', { 'output.dense.bias': undefined }, {}, ['"output.dense.bias"', '[32]', 'nothing']],
    [
      'a transposed matrix',
      { 'output.dense.weight': zeros(40, 32) },
      {},
      ['"output.dense.weight"', '[32, 40]', 'f32 [40, 32]'],
    ],
    ['a vector for a matrix', { 'attention.self.query.weight': zeros(32) }, {}, ['query.weight', 'f32 [32]']],
    ['integers', { 'output.dense.bias': Tensor.from(new Int8Array(32)) }, {}, ['floats', 'i8 [32]']],
    ['an array', { 'output.dense.bias': [1] }, {}, ['a Tensor', '"output.dense.bias"']],
    [
      'a key that would change the result',
      { 'attention.self.distance_embedding.weight': zeros(1) },
      {},
      ['distance_embedding'],
    ],
    ['heads that do not divide the width', {}, { heads: 3 }, ['heads']],
    ['no heads', {}, { heads: undefined }, ['heads']],
    ['an unknown activation', {}, { activation: 'mish' }, ['activation', 'mish']],
    ['a negative epsilon', {}, { epsilon: -1 }, ['epsilon']],
  ])('%s', async (_, changes, options, words) => {
    const original = await weightsOf('bert');
    const weights = Object.fromEntries(
      Object.entries({ ...original, ...changes }).filter(([, value]) => value),
    );
    await expectNoLeak(() =>
      expectFailure(EncoderLayer.create(weights, { heads: 2, ...options }), 'INVALID_ARGUMENT', ...words),
    );
    disposeAll(original);
  });

  test("a whole model's keys, and no weights", async () => {
    const all = await Tensor.loadAll(fixture('layers/layers.safetensors'));
    await expectFailure(
      EncoderLayer.create(all, { heads: 2 }),
      'INVALID_ARGUMENT',
      "one layer's keys",
      '"bert.',
    );
    await expectFailure(EncoderLayer.create(weightsOf('bert'), { heads: 2 }), 'INVALID_ARGUMENT', 'await');
    await expectFailure(EncoderLayer.create(null, { heads: 2 }), 'INVALID_ARGUMENT', 'weights');
  });

  test('an input of another width, or a Tensor', async () => {
    const layer = await EncoderLayer.create(await weightsOf('bert'), { heads: 2 });
    const narrow = await Ragged.from(zeros(2, 31), [2]).to({ device: layer.device });
    await expectFailure(layer.forward(narrow), 'INVALID_ARGUMENT', '31');
    await expectFailure(layer.forward(zeros(2, 32)), 'INVALID_ARGUMENT', 'a Ragged');
  });
});
