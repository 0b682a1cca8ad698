import { describe, expect, test } from 'vitest';
import { maxSim, topK } from '../../lib/index.js';
import { DEVICE, dot, FLOATS, ragged, seeded, sequencesOf, sum, tensor } from '../support/device.js';
import { drain, expectClose, expectFailure } from '../support/outcomes.js';

const refused = (call, words) => expectFailure(call, 'INVALID_ARGUMENT', words);

describe('maxSim', () => {
  const [queryLengths, documentLengths, width] = [[3, 33, 1], [7, 1, 65, 2], 48];
  const [q, d] = [seeded(sum(queryLengths) * width, 1), seeded(sum(documentLengths) * width, 2)];
  const expected = sequencesOf(q, queryLengths, width).map((query) =>
    sequencesOf(d, documentLengths, width).map((document) =>
      sum(query.map((token) => Math.max(...document.map((other) => dot(token, other))))),
    ),
  );
  const inputs = async (queries, documents) => [
    await ragged(q, queryLengths, width, queries),
    await ragged(d, documentLengths, width, documents),
  ];

  test.each(FLOATS.flatMap((a) => FLOATS.map((b) => [a, b])))(
    'scores %s queries against %s documents',
    async (a, b) => {
      const scores = await maxSim(...(await inputs(a, b)));
      expect([scores.shape, scores.dtype, scores.device]).toEqual([[3, 4], 'f32', DEVICE]);
      expectClose(await scores.data(), expected.flat(), 1e-4);
    },
  );

  test("scores each query's own candidates, in their order", async () => {
    const scores = await maxSim(...(await inputs()), { candidates: [[2, 0, 2], Int32Array.of(3), []] });
    expect(scores.shape).toEqual([3, 3]);
    const data = await scores.data();
    expectClose(data.subarray(0, 4), [expected[0][2], expected[0][0], expected[0][2], expected[1][3]], 1e-4);
    expect([...data.subarray(4)]).toEqual(Array(5).fill(-Infinity));
  });

  test.each(FLOATS)('takes no zero from padding or from the start of the maximum, in %s', async (dtype) => {
    const documents = await ragged([-1, 0, -0.5, 0, ...Array(40).fill(1)], [2, 20], 2, dtype);
    expect([...(await drain(maxSim(await ragged([1, 0], [1], 2, dtype), documents)))]).toEqual([-0.5, 1]);
  });

  test('has a value for empty sequences, and never hides NaN', async () => {
    const scores = maxSim(await ragged([1], [1, 0], 1), await ragged([NaN, 5, 2], [0, 2, 1], 1));
    expect([...(await drain(scores))]).toEqual([-Infinity, NaN, 2, 0, 0, 0]);
    expect((await maxSim(await ragged([1], [1], 1), await ragged([], [], 1))).shape).toEqual([1, 0]);
  });

  test('refuses what does not fit', async () => {
    const [queries, documents] = await inputs();
    await refused(maxSim(queries, await ragged([1, 2], [1], 2)), /width of 48.*documents.*2/);
    await refused(maxSim(queries, await documents.to({ dtype: 'i8' })), /f16.*documents.*i8/);
    await refused(maxSim(queries.values, documents), /Ragged.*queries.*Tensor/);
    await refused(maxSim(queries, documents, { candidates: [[0]] }), /3 lists.*candidates.*length 1/);
    await refused(
      maxSim(queries, documents, { candidates: [[0], [1, 4], []] }),
      /0 to 3.*candidates\[1\]\[1\].*4/,
    );
    await refused(maxSim(queries, documents, { candidates: [[-1], [], []] }), /candidates\[0\]\[0\].*-1/);
    await refused(maxSim(queries, documents, { candidates: [0, 1, 2] }), /array.*candidates\[0\].*0/);
  });
});

describe('topK', () => {
  test.each(FLOATS.flatMap((dtype) => [1, 10, 300, 1000].map((k) => [dtype, k])))(
    'agrees with a stable sort, in %s with k = %i',
    async (dtype, k) => {
      const rows = [seeded(1000, 1), seeded(1000, 2)];
      const { values, indices } = await topK(await tensor(rows.flat(), [2, 1, 1000], dtype), k);
      expect([values.shape, values.dtype, indices.dtype, indices.device]).toEqual([
        [2, 1, k],
        dtype,
        'i32',
        DEVICE,
      ]);
      const best = rows.map((row) => [...row.keys()].sort((a, b) => row[b] - row[a]).slice(0, k));
      expect([...(await indices.data())]).toEqual(best.flat());
      expect([...(await values.data())]).toEqual(best.flatMap((order, r) => order.map((i) => rows[r][i])));
    },
  );

  test('sorts the whole axis when k is longer, with NaN last', async () => {
    const { indices } = await topK(await tensor([NaN, -0, -Infinity, 0, Infinity], [5]), 99);
    expect([...(await indices.data())]).toEqual([4, 1, 3, 2, 0]);
  });

  test('takes k = 0 and an empty axis', async () => {
    expect((await topK(await tensor([1, 2], [1, 2]), 0)).values.shape).toEqual([1, 0]);
    expect((await topK(await tensor([], [3, 0]), 5)).indices.shape).toEqual([3, 0]);
  });

  test('refuses what does not fit', async () => {
    const scores = await tensor([1, 2], [2]);
    for (const k of [-1, 1.5, NaN, '1', undefined]) await refused(topK(scores, k), /whole number.*for k/);
    await refused(topK(await tensor([1], []), 1), /last axis.*scores/);
    await refused(topK(await scores.to({ dtype: 'i32' }), 1), /f32.*scores.*i32/);
  });
});
