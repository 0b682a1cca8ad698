import { expect, test } from 'vitest';
import { ops } from '../../lib/index.js';
import {
  DEVICE,
  dot,
  FLOATS,
  ragged,
  seeded,
  sequencesOf,
  sum,
  TOLERANCE,
  tensor,
} from '../support/device.js';
import { expectClose, expectFailure } from '../support/outcomes.js';

const SIZE = 32;
const HEADS = 4;
const RADIUS = 3;
const BIAS = seeded(HEADS * (2 * RADIUS + 1), 9).map((value) => 2 * value);

/** One query's head, straight from the definition. */
function attend(query, i, head, keys, values, { scale = SIZE ** -0.5, causal, window = Infinity, biased }) {
  const keyHead = Math.floor(head / (HEADS / ((keys[0]?.length ?? SIZE) / SIZE)));
  const part = (row, at) => row.slice(at * SIZE, (at + 1) * SIZE);
  const weights = keys.map((key, j) => {
    if ((causal && j > i) || Math.abs(j - i) > window) return 0;
    const bias = biased
      ? BIAS[head * (2 * RADIUS + 1) + RADIUS + Math.max(-RADIUS, Math.min(RADIUS, j - i))]
      : 0;
    return Math.exp(scale * dot(part(query, head), part(key, keyHead)) + bias);
  });
  return Array.from(
    { length: SIZE },
    (_, d) =>
      dot(
        weights,
        values.map((value) => part(value, keyHead)[d]),
      ) / (sum(weights) || 1),
  );
}

const CASES = [
  ['nothing more', {}],
  ['a scale', { scale: 0.7 }],
  ['a causal mask', { causal: true }],
  ['a window', { window: 2 }],
  ['a window of 0', { window: 0 }],
  ['a relative bias', { biased: true }],
  ['grouped key heads', { keyWidth: 2 * SIZE }],
  ['keys of other lengths', { keyRows: [3, 0, 20] }],
  ['fewer keys seen', { keyLengths: [4, 1, 0] }],
  [
    'everything',
    {
      causal: true,
      window: 5,
      biased: true,
      keyWidth: SIZE,
      keyHeads: 1,
      keyRows: [12, 2, 9],
      keyLengths: [11, 2, 3],
    },
  ],
];

test.each(FLOATS.flatMap((dtype) => CASES.map((entry) => [dtype, ...entry])))(
  'attends in %s with %s',
  async (dtype, _, given) => {
    const lengths = [9, 1, 17];
    const { keyRows = lengths, keyWidth = HEADS * SIZE, biased, ...options } = given;
    const q = seeded(sum(lengths) * HEADS * SIZE, 1);
    const [k, v] = [2, 3].map((seed) => seeded(sum(keyRows) * keyWidth, seed));
    const out = await ops.attention(
      await ragged(q, lengths, HEADS * SIZE, dtype),
      await ragged(k, keyRows, keyWidth, dtype),
      await ragged(v, keyRows, keyWidth, dtype),
      {
        heads: HEADS,
        ...options,
        relativeBias: biased && (await tensor(BIAS, [HEADS, 2 * RADIUS + 1], dtype)),
      },
    );
    expect([out.lengths, out.values.dtype, out.values.device]).toEqual([lengths, dtype, DEVICE]);
    const seen = (flat, s) => sequencesOf(flat, keyRows, keyWidth)[s].slice(0, options.keyLengths?.[s]);
    const expected = sequencesOf(q, lengths, HEADS * SIZE).flatMap((queries, s) =>
      queries.flatMap((query, i) =>
        Array.from({ length: HEADS }, (_, head) =>
          attend(query, i, head, seen(k, s), seen(v, s), given),
        ).flat(),
      ),
    );
    expectClose(await out.values.data(), expected, TOLERANCE[dtype]);
  },
);

test('refuses what does not fit', async () => {
  const batch = (lengths, width = 8, dtype = 'f32') =>
    ragged(seeded(sum(lengths) * width, 1), lengths, width, dtype);
  const x = await batch([2, 1]);
  const refused = (call, words) => expectFailure(call, 'INVALID_ARGUMENT', words);
  await refused(ops.attention(x, x, x), /object.*options.*undefined/);
  await refused(ops.attention(x, x, x, {}), /heads.*undefined/);
  await refused(ops.attention(x, x, x, { heads: 3 }), /divisor of 8.*heads.*3/);
  await refused(ops.attention(x, x, x, { heads: 2, keyHeads: 1 }), /width of 4.*k.*8/);
  await refused(ops.attention(x, x, x, { heads: 2, window: -1 }), /window.*-1/);
  await refused(ops.attention(x, x, x, { heads: 2, causal: 1 }), /true or false.*causal.*1/);
  await refused(ops.attention(x, x, x, { heads: 2, scale: Infinity }), /scale.*Infinity/);
  await refused(ops.attention(x, x, x, { heads: 2, keyLengths: [2, 2] }), /0 to 1.*keyLengths\[1\].*2/);
  await refused(
    ops.attention(x, x, x, { heads: 2, relativeBias: await tensor([0, 0, 0, 0], [2, 2]) }),
    /odd.*relativeBias.*\[2, 2\]/,
  );
  await refused(ops.attention(x, x, await batch([1, 2]), { heads: 2 }), /v\.lengths\[0\].*1/);
  await refused(ops.attention(x, await batch([3]), await batch([3]), { heads: 2 }), /2 sequences.*k.*1/);
  await refused(
    ops.attention(x, await batch([2, 1], 6), await batch([2, 1], 6), { heads: 2 }),
    /size 4.*k.*6/,
  );
  await refused(ops.attention(x, await batch([2, 1], 8, 'f16'), x, { heads: 2 }), /f32.*k.*f16/);
  await refused(ops.attention(x.values, x, x, { heads: 2 }), /Ragged.*q.*Tensor/);
});
