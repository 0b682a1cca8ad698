import { loadModel, type Model } from '../../lib/index.js';
import { demoModel } from '../../scripts/lib/tools.mjs';
import { loadTexts } from '../data/texts.js';
import { type Contender, inProcess } from '../harness/contender.js';
import { race } from '../harness/race.js';
import type { Suite } from '../harness/suite.js';
import { type Batching, startOnnxRuntime } from '../peers/onnxruntime.js';

const BULK: readonly Batching[] = [{ size: 1 }, { size: 8, sorted: true }, { size: 32 }];

const WORKLOADS = [
  { kind: 'abstracts', title: 'abstracts', count: 32, alone: false },
  { kind: 'mixed', title: 'texts of mixed lengths', count: 96, alone: false },
  { kind: 'queries', title: 'queries, one at a time', count: 100, alone: true },
] as const;

/** From text to pooled vectors in JavaScript. */
function embedding(model: Model, calls: readonly string[][]): Contender {
  return inProcess('padless', 'text in', {
    async run() {
      const vectors = [];
      for (const texts of calls) {
        const tensor = await model.embed(texts);
        vectors.push(await tensor.data());
        tensor.dispose();
      }
      return vectors;
    },
    read: (vectors) => vectors.flatMap((values) => [...values]),
  });
}

export const encodeSuite: Suite = {
  name: 'encode',
  summary: 'MiniLM in f32, real tokens a second, against onnxruntime-node',
  async *run({ data, threads, quick }) {
    const material = await loadTexts(data, Math.max(...WORKLOADS.map(({ count }) => count)));
    const folder = demoModel();
    const model = await loadModel(folder, { device: 'cpu', precision: 'f32' });
    const peer = await startOnnxRuntime(folder, threads);
    for (const { kind, title, count, alone } of WORKLOADS) {
      const texts = material[kind].slice(0, quick ? Math.ceil(count / 24) : count);
      const tokens = await model.tokenize(texts);
      const amount = tokens.reduce((sum, ids) => sum + ids.length, 0);
      yield await race({
        title: `${texts.length} ${title} (${material.origin}, ${amount} tokens)`,
        ours: embedding(model, alone ? texts.map((text) => [text]) : [texts]),
        peers: peer.contenders(tokens, alone ? [{ size: 1 }] : BULK),
        tolerance: 2e-5,
        work: { amount, unit: 'tokens' },
        quick,
      });
    }
    await peer.release();
    model.dispose();
  },
};
