// Every kind of checkpoint that loads gives what sentence-transformers gives.
import { mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { loadModel, Tensor } from '../../lib/index.js';
import { fixtureJson, scratchFolder, splitSafetensors } from '../support/files.js';
import { drain, expectClose } from '../support/outcomes.js';
import { alteringWeights, expected, PLAIN, TINY, tinyWith, toleranceOf, WIDTH } from './tiny.js';

const variants = fixtureJson('tiny/variants.json');

async function expectVectors(folder, name, options) {
  const model = await loadModel(folder, options);
  const norm = Math.hypot(...expected[name].subarray(0, WIDTH));
  expectClose(await drain(model.embed(PLAIN)), expected[name], norm * toleranceOf(model));
  model.dispose();
}

test.each(Object.entries(variants))('%s', (name, changes) => expectVectors(tinyWith(changes), name));

test('each precision that the device has', async () => {
  const { device, precision } = await loadModel(TINY);
  expect(precision).toBe(device === 'cpu' ? 'f32' : 'f16');
  for (const each of device === 'cpu' ? ['f32'] : ['f32', 'bf16']) {
    await expectVectors(pathToFileURL(TINY), 'as saved', { precision: each });
  }
});

test.each(['f16', 'bf16'])('weights stored as %s', async (dtype) => {
  const path = join(scratchFolder(), 'one.safetensors');
  const rounded = {};
  for (const [name, tensor] of Object.entries(await Tensor.loadAll(join(TINY, 'model.safetensors')))) {
    await (await tensor.to({ dtype })).save(path);
    rounded[name] = splitSafetensors(readFileSync(path)).data;
  }
  const change = alteringWeights((tensor) => ({
    ...tensor,
    dtype: dtype.toUpperCase(),
    bytes: rounded[tensor.name],
  }));
  await expectVectors(tinyWith(change), `stored as ${dtype}`);
});

test('a bert. prefix, gamma and beta, and tensors that are not used', () => {
  const unused = { name: 'bert.embeddings.position_ids', dtype: 'I64', shape: [1], bytes: Buffer.alloc(8) };
  const change = alteringWeights((tensor) => {
    const name = tensor.name
      .replace('LayerNorm.weight', 'LayerNorm.gamma')
      .replace('LayerNorm.bias', 'LayerNorm.beta');
    return name === 'pooler.dense.bias' ? unused : { ...tensor, name: `bert.${name}` };
  });
  return expectVectors(tinyWith(change), 'as saved');
});

test('the transformer in a folder of its own, as the first releases saved it', () => {
  const folder = tinyWith({
    'modules.json': (bytes) => `${bytes}`.replace('"path": ""', '"path": "0_Transformer"'),
  });
  mkdirSync(join(folder, '0_Transformer'));
  for (const name of ['config.json', 'model.safetensors', 'tokenizer.json', 'tokenizer_config.json']) {
    renameSync(join(folder, name), join(folder, '0_Transformer', name));
  }
  return expectVectors(folder, 'as saved');
});

test.each(['utf8', 'utf16le'])('JSON in %s with a byte-order mark', (encoding) => {
  const marked = (bytes) => Buffer.from(`\ufeff${bytes}`, encoding);
  const names = [
    'config',
    'modules',
    'tokenizer',
    'tokenizer_config',
    'sentence_bert_config',
    '1_Pooling/config',
  ];
  return expectVectors(
    tinyWith(Object.fromEntries(names.map((name) => [`${name}.json`, marked]))),
    'as saved',
  );
});

test.each(['as saved', 'prompts'])('token vectors and MaxSim: %s', async (name) => {
  const model = await loadModel(tinyWith(variants[name]), { batchTokens: 40 });
  const tolerance = toleranceOf(model);
  const query = await model.encode(PLAIN.slice(0, 1), { as: 'query' });
  expect([query.values.dtype, query.values.device]).toEqual([model.precision, model.device]);
  expectClose(await drain(query), expected[`${name}: query`], tolerance);
  expectClose(await drain(model.encode(PLAIN)), expected[`${name}: documents`], tolerance);

  const ranked = await model.rerank(PLAIN[0], PLAIN);
  const scores = ranked.map(({ score }) => score);
  expect(ranked.map(({ index }) => index).sort()).toEqual([0, 1, 2, 3, 4, 5]);
  expect(scores).toEqual(scores.toSorted((a, b) => b - a));
  expectClose(
    scores,
    ranked.map(({ index }) => expected[`${name}: scores`][index]),
    10 * tolerance,
  );
  expect(await model.rerank(PLAIN[0], PLAIN, { k: 2 })).toEqual(ranked.slice(0, 2));
});

test('lengths 1, 2 and one either side of each tile size', async () => {
  const lengths = [1, 2, ...[4, 8, 16, 32, 64, 128].flatMap((size) => [size - 1, size, size + 1])];
  const sequences = lengths.map((length) => Int32Array.from({ length }, (_, i) => (length + 7 * i) % 290));
  const model = await loadModel(TINY);
  expectClose(
    await drain(model.embed(sequences, { maxLength: 130 })),
    expected['by length'],
    toleranceOf(model),
  );
});
