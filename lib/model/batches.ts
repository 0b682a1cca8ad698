// Cuts a call's texts into batches, and keeps the device fed with them.
import { setImmediate } from 'node:timers/promises';
import { throwIfAborted } from '../errors.js';
import { CHARACTERS_AT_ONCE, charactersFor, type Rules, type TextTokenizer } from './tokenizer.js';

/** Consecutive texts of a call, packed. Nothing is padded, so nothing is gained by sorting them by length. */
export interface Batch {
  /** The place of its first text in the call. */
  first: number;
  ids: Int32Array;
  lengths: Int32Array;
}

/** About a thousand tokens: quick to tokenise, and enough to keep every core busy meanwhile. */
const FIRST_CHARACTERS = 1 << 12;

interface Group {
  sequences: Int32Array[];
  /** It was cut small so that the device can start. */
  urgent: boolean;
}

/** Tokenises texts in order, in groups that grow from a small first one. */
export async function* tokenizeInGroups(
  tokenizer: TextTokenizer,
  texts: readonly (string | Int32Array)[],
  rules: Rules,
): AsyncGenerator<Group> {
  const most = charactersFor(rules.maxLength);
  // Each text costs something, however short it is.
  const costOf = (text: string | Int32Array): number =>
    8 + Math.min(most, typeof text === 'string' ? rules.prompt.length + text.length : 4 * text.length);
  let size = FIRST_CHARACTERS;
  for (let first = 0, end = 0; first < texts.length; first = end) {
    // Empty texts and ids never reach the library, so nothing else would let the event loop turn.
    if (size === CHARACTERS_AT_ONCE) await setImmediate();
    throwIfAborted(rules.signal);
    for (let cost = 0; cost < size && end < texts.length; end++) cost += costOf(texts[end]);
    const sequences = await tokenizer.tokenize(texts.slice(first, end), first, rules);
    yield { sequences, urgent: size < CHARACTERS_AT_ONCE };
    size = Math.min(4 * size, CHARACTERS_AT_ONCE);
  }
}

/** Batches of at most `budget` tokens, or of one text that has more. */
export async function* batchesOf(groups: AsyncIterable<Group>, budget: number): AsyncGenerator<Batch> {
  let first = 0;
  let pending: Int32Array[] = [];
  let tokens = 0;
  function pack(): Batch {
    const batch = { first, ids: new Int32Array(tokens), lengths: new Int32Array(pending.length) };
    let offset = 0;
    for (const [i, sequence] of pending.entries()) {
      batch.ids.set(sequence, offset);
      batch.lengths[i] = sequence.length;
      offset += sequence.length;
    }
    first += pending.length;
    pending = [];
    tokens = 0;
    return batch;
  }
  for await (const { sequences, urgent } of groups) {
    for (const sequence of sequences) {
      if (pending.length > 0 && tokens + sequence.length > budget) yield pack();
      pending.push(sequence);
      tokens += sequence.length;
    }
    if (urgent) yield pack();
  }
  if (pending.length > 0) yield pack();
}

export interface Steps<Output> {
  /** Queues a batch's forward pass. */
  forward(batch: Batch): Promise<Output>;
  /** Takes the pass's output. It is called for every pass that succeeds, even after another has failed. */
  collect(output: Output, batch: Batch): Promise<void> | void;
}

/** One running and one queued behind it, so that the device never waits for the event loop. */
const PASSES_IN_FLIGHT = 2;

/** Settles only when nothing that it started is running. The first failure stops the rest. */
export async function runBatches<Output>(
  batches: AsyncIterable<Batch>,
  steps: Steps<Output>,
  stop: AbortController,
): Promise<void> {
  const failures: unknown[] = [];
  function fail(error: unknown): void {
    failures.push(error);
    stop.abort(error);
  }
  const passes: Promise<Output>[] = [];
  const running = new Set<Promise<unknown>>();
  try {
    for await (const batch of batches) {
      // Collecting is not waited for: its own device work is queued behind the next pass.
      if (passes.length === PASSES_IN_FLIGHT) await passes.shift();
      const pass = steps.forward(batch);
      const task: Promise<unknown> = pass
        .then((output) => steps.collect(output, batch))
        .then(() => running.delete(task), fail);
      passes.push(pass);
      running.add(task);
    }
  } catch (error) {
    fail(error);
  }
  await Promise.all(running);
  if (failures.length > 0) throw failures[0];
}
