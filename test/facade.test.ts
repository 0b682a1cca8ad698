// What holds for every class and call of the package.
import { test } from 'vitest';
import { EncoderLayer, loadModel, ops, Ragged, Tensor } from '../lib/index.js';
import { TINY } from './model/tiny.js';
import { expectFailure } from './support/outcomes.js';

const attempt = async (work) => work();

const tensor = Tensor.from([1, 2, 3, 4], [2, 2]);
const ragged = Ragged.from(tensor, [1, 1]);
const model = await loadModel(TINY);
const weights = await Tensor.loadAll(`${TINY}/model.safetensors`, { prefix: 'encoder.layer.0.' });
const layer = await EncoderLayer.create(weights, { heads: 4 });

test.each([
  ['a Tensor', tensor, { to: [{}], data: [], save: ['unused.npy'], dispose: [] }],
  ['a Ragged', ragged, { to: [{}], save: ['unused.safetensors'], dispose: [] }],
  ['a Model', model, { tokenize: [[]], embed: [[]], encode: [[]], rerank: ['a', []], dispose: [] }],
  ['an EncoderLayer', layer, { forward: [ragged], dispose: [] }],
])('the methods of %s refuse to run without it, or on a Proxy', async (kind, object, calls) => {
  for (const [name, args] of Object.entries(calls)) {
    for (const [self, received] of [
      [undefined, 'undefined'],
      [new Proxy(object, {}), 'a Proxy'],
    ]) {
      const call = attempt(() => object[name].apply(self, args));
      await expectFailure(call, 'INVALID_ARGUMENT', `Expected ${kind} for this but received ${received}`);
    }
  }
});

test.each([
  ['a Promise', tensor.to({}), /options.*a Promise.*await/],
  ['a Map', new Map([['activation', 'relu']]), /options.*a Map/],
  ['a typed array', new Float32Array(2), /options.*a Float32Array/],
  ['a Tensor', tensor, /only bias.*options.*a Tensor/],
])('%s in the place of the options is refused', (_, options, words) =>
  expectFailure(ops.linear(tensor, tensor, options), 'INVALID_ARGUMENT', words),
);

test("another listener's stopImmediatePropagation does not hide an abort", async () => {
  const stop = new AbortController();
  stop.signal.addEventListener('abort', (event) => event.stopImmediatePropagation());
  const running = model.embed(['ok'], { signal: stop.signal });
  stop.abort();
  await expectFailure(running, 'ABORTED');
});
