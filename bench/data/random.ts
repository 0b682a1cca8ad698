// Seeded inputs: every run, and every peer, gets the same numbers.

/** Numbers in [0, 1), from the high bits of a 32-bit linear congruential generator. */
export function seeded(seed: number): () => number {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

export function unitVectors(count: number, width: number, seed: number): Float32Array {
  const random = seeded(seed);
  const values = new Float32Array(count * width);
  for (let start = 0; start < values.length; start += width) {
    const row = Array.from({ length: width }, () => random() - 0.5);
    const length = Math.hypot(...row);
    for (let i = 0; i < width; i++) values[start + i] = row[i] / length;
  }
  return values;
}

export function shuffled(values: Float32Array, seed: number): Float32Array {
  const random = seeded(seed);
  const result = values.slice();
  for (let i = result.length - 1; i > 0; i--) {
    const j = Math.floor(random() * (i + 1));
    [result[i], result[j]] = [result[j], result[i]];
  }
  return result;
}
