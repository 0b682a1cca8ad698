// What embed, encode and rerank do with each batch. Results belong to the job's scope until they are returned.
import type { RaggedHandles, TensorHandle } from '../native/addon.js';
import { call, callNow } from '../native/call.js';
import { concatenate } from '../tensor/concatenate.js';
import { elementsOf } from '../tensor/dtype.js';
import { toHostData } from '../tensor/host-data.js';
import type { Batch } from './batches.js';
import type { Inputs, Job } from './job.js';
import type { Ranked } from './options.js';

/** An f32 result that has as many elements for each text, and is filled a batch at a time. */
class Gathered {
  readonly #job: Job;
  readonly #shape: readonly number[];
  readonly #texts: number;
  #whole: Promise<TensorHandle> | undefined;

  constructor(job: Job, shape: readonly number[], texts: number) {
    this.#job = job;
    this.#shape = shape;
    this.#texts = texts;
  }

  whole(): Promise<TensorHandle> {
    const { parts, scope, signal } = this.#job;
    this.#whole ??= call('allocate', { shape: this.#shape, dtype: 'f32', device: parts.device }, signal).then(
      (tensor) => scope.hold(tensor),
    );
    return this.#whole;
  }

  /** A part that is the whole result is taken as it is, which spares a lone query two trips to the device. */
  async add(from: TensorHandle, { first, lengths }: Batch): Promise<void> {
    if (lengths.length === this.#texts) {
      this.#whole = Promise.resolve(from);
      return;
    }
    const offset = first * (elementsOf(this.#shape) / this.#texts);
    await call('copy', { from, to: await this.whole(), offset }, this.#job.signal);
    this.#job.scope.drop(from);
  }
}

export async function embedAll(job: Job, inputs: Inputs): Promise<TensorHandle> {
  const { encoder, pooling, normalize, dim } = job.parts;
  const vectors = new Gathered(job, [inputs.texts.length, dim], inputs.texts.length);
  await job.run(inputs, {
    forward: ({ ids, lengths }) => call('embed', { encoder, ids, lengths, pooling, normalize }, job.signal),
    collect: (output, batch) => vectors.add(output, batch),
  });
  return job.scope.release(await vectors.whole());
}

function tokenVectors(job: Job, { ids, lengths }: Omit<Batch, 'first'>): Promise<TensorHandle> {
  return call('encode', { encoder: job.parts.encoder, ids, lengths }, job.signal);
}

export async function encodeAll(
  job: Job,
  inputs: Inputs,
): Promise<[values: TensorHandle, lengths: Int32Array]> {
  const { device, precision, dim } = job.parts;
  const lengths = new Int32Array(inputs.texts.length);
  if (lengths.length === 0) {
    return [await call('allocate', { shape: [0, dim], dtype: precision, device }, job.signal), lengths];
  }
  const outputs: { first: number; output: TensorHandle }[] = [];
  await job.run(inputs, {
    forward: (batch) => tokenVectors(job, batch),
    collect(output, batch) {
      outputs.push({ first: batch.first, output });
      lengths.set(batch.lengths, batch.first);
    },
  });
  const inOrder = outputs.sort((a, b) => a.first - b.first).map(({ output }) => job.scope.release(output));
  return [await concatenate(inOrder, job.signal), lengths];
}

/** Each batch's token vectors are scored and dropped, so only the scores grow with the texts. */
export async function rerankAll(job: Job, query: Inputs, documents: Inputs, k: number): Promise<Ranked[]> {
  const { scope, signal } = job;
  const ragged = (values: TensorHandle, lengths: Int32Array): RaggedHandles => ({
    values: scope.hold(values),
    offsets: scope.hold(callNow('offsets', { values, lengths })),
  });
  const [ids] = await job.tokenize(query);
  const count = documents.texts.length;
  if (count === 0 || k === 0) return [];
  const lengths = Int32Array.of(ids.length);
  // The query runs while the first texts are tokenised. If it fails, the first batch says so.
  const encoded = tokenVectors(job, { ids, lengths }).then((values) => ragged(values, lengths));
  const settled = Promise.allSettled([encoded]);
  const scores = new Gathered(job, [1, count], count);
  async function collect(output: TensorHandle, batch: Batch): Promise<void> {
    const vectors = ragged(output, batch.lengths);
    const part = scope.hold(await call('maxSim', { queries: await encoded, documents: vectors }, signal));
    scope.drop(vectors.values);
    scope.drop(vectors.offsets);
    await scores.add(part, batch);
  }
  await job.run(documents, { forward: (batch) => tokenVectors(job, batch), collect }).finally(() => settled);
  const best = await call('topK', { scores: await scores.whole(), k: Math.min(k, count) }, signal);
  scope.hold(best.values);
  const indices = await toHostData(scope.hold(best.indices), signal);
  const values = await toHostData(best.values, signal);
  return Array.from(indices, (index, i) => ({ index, score: values[i] }));
}
