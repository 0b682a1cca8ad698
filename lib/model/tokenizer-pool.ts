// Runs the tokenizers library within our share of the process's threads.
//
// Each of its calls occupies one of libuv's threads, which files and DNS also need. A call for several texts
// fans out from there to a pool of the library's own, with a thread for each processor that the process may
// use. Only an environment variable sizes that pool, and those are not ours to set.
import { availableParallelism } from 'node:os';
import type { Encoding, Tokenizer } from 'tokenizers';

const OPTIONS = { addSpecialTokens: false };

function countFrom(variable: string, fallback: number): number {
  const count = Number(process.env[variable]);
  return count >= 1 ? Math.floor(count) : fallback;
}

const threads = countFrom('PADLESS_THREADS', Number.POSITIVE_INFINITY);
const mayFanOut = threads >= availableParallelism();

let freeTurns = Math.min(threads, Math.ceil(countFrom('UV_THREADPOOL_SIZE', 4) / 2));
const waiting: (() => void)[] = [];

async function inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
  if (freeTurns > 0) freeTurns--;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await work();
  } finally {
    const next = waiting.shift();
    if (next) next();
    else freeTurns++;
  }
}

/**
 * An encoding holds about 100 bytes a token that the collector does not know of, so hundreds of megabytes would
 * gather between collections. It cannot be disposed, but each truncation frees what the one before cut off.
 */
function takeIds(encoding: Encoding): number[] {
  const ids = encoding.getIds();
  // What is left at the end is as large as a short encoding.
  if (ids.length < 64) return ids;
  for (let length = ids.length >> 2; length > 0; length >>= 2) encoding.truncate(length);
  return ids;
}

/** The ids of each text, without special tokens. */
export async function idsOf(tokenizer: Tokenizer, texts: string[]): Promise<number[][]> {
  if (texts.length > 1 && mayFanOut)
    return (await inTurn(() => tokenizer.encodeBatch(texts, OPTIONS))).map(takeIds);
  return Promise.all(
    texts.map(async (text) => takeIds(await inTurn(() => tokenizer.encode(text, null, OPTIONS)))),
  );
}
