import { Tensor, topK } from '../../lib/index.js';
import { shuffled } from '../data/random.js';
import { inProcess } from '../harness/contender.js';
import { race } from '../harness/race.js';
import type { Suite } from '../harness/suite.js';
import { withPythonPeers } from '../peers/python.js';

const K = 1000;

export const topKSuite: Suite = {
  name: 'top-k',
  summary: 'the best 1,000 of 10,000,000 scores, against numpy and torch',
  async *run({ quick }) {
    const length = quick ? 100_000 : 10_000_000;
    // All distinct in f32, so that there is one right list of positions, however a library breaks ties.
    const ascending = new Float32Array(length).map((_, i) => i / 2 ** 24);
    // In ascending order every score beats all before it: the worst case for a running threshold.
    for (const [order, values] of Object.entries({ random: shuffled(ascending, 1), ascending })) {
      const scores = Tensor.from(values);
      const inputs = { scores: { values, shape: [length] }, k: K };
      yield await withPythonPeers('top_k', ['numpy', 'torch'], inputs, (peers) =>
        race({
          title: `the best ${K} of ${length} scores in ${order} order`,
          ours: inProcess('padless', 'topK', {
            run: () => topK(scores, K),
            read: ({ indices }) => indices.data(),
            release(best) {
              best.values.dispose();
              best.indices.dispose();
            },
          }),
          peers,
          tolerance: 0,
          work: { amount: values.byteLength / 1e9, unit: 'GB' },
          quick,
        }),
      );
      scores.dispose();
    }
  },
};
