import { maxSim, Ragged, Tensor } from '../../lib/index.js';
import { unitVectors } from '../data/random.js';
import { inProcess } from '../harness/contender.js';
import { race } from '../harness/race.js';
import type { Suite } from '../harness/suite.js';
import { withPythonPeers } from '../peers/python.js';

const QUERY_TOKENS = 32;
const DOCUMENT_TOKENS = 180;
const WIDTH = 128;

function sequences(values: Float32Array, count: number, length: number): Ragged {
  return Ragged.from(Tensor.from(values, [count * length, WIDTH]), new Array(count).fill(length));
}

export const maxSimSuite: Suite = {
  name: 'max-sim',
  summary: 'exact MaxSim in f32, against torch and maxsim-cpu',
  async *run({ quick }) {
    const count = quick ? 20 : 1000;
    const inputs = {
      query: { values: unitVectors(QUERY_TOKENS, WIDTH, 1), shape: [QUERY_TOKENS, WIDTH] },
      documents: {
        values: unitVectors(count * DOCUMENT_TOKENS, WIDTH, 2),
        shape: [count, DOCUMENT_TOKENS, WIDTH],
      },
    };
    const query = sequences(inputs.query.values, 1, QUERY_TOKENS);
    const documents = sequences(inputs.documents.values, count, DOCUMENT_TOKENS);
    yield await withPythonPeers('max_sim', ['torch', 'maxsim-cpu'], inputs, (peers) =>
      race({
        title: `${QUERY_TOKENS} query tokens, ${count} documents of ${DOCUMENT_TOKENS} × ${WIDTH}`,
        ours: inProcess('padless', 'maxSim', {
          run: () => maxSim(query, documents),
          read: (scores) => scores.data(),
          release: (scores) => scores.dispose(),
        }),
        peers,
        tolerance: 1e-4,
        work: { amount: (2 * QUERY_TOKENS * count * DOCUMENT_TOKENS * WIDTH) / 1e9, unit: 'GFLOP' },
        quick,
      }),
    );
    query.dispose();
    documents.dispose();
  },
};
