import type { Tokenizer } from 'tokenizers';
import { describe, invalidArgument, PadlessError, throwIfAborted } from '../errors.js';
import { invalidFile } from '../tensor/file.js';
import { type Cut, cutterFor } from './text-cutter.js';
import { checkAddedTokens, checkStages } from './tokenizer-checks.js';
import type { TokenizerDefinition } from './tokenizer-files.js';
import { idsOf } from './tokenizer-pool.js';

/** How one call treats its texts. */
export interface Rules {
  /** In tokens, special ones included. */
  maxLength: number;
  truncate: boolean;
  prompt: string;
  /** The argument that a text came from, for errors. */
  nameOf(index: number): string;
  signal: AbortSignal;
}

/** The characters that go to the library at once: some tens of milliseconds of work. */
export const CHARACTERS_AT_ONCE = 1 << 16;

/** The library needs gigabytes for a piece much longer than this, and aborts the process if it cannot have them. */
const LONGEST_PIECE = 1 << 23;

/** The characters that are likely to give more tokens than `maxLength`. */
export function charactersFor(maxLength: number): number {
  return Math.min(6 * maxLength, CHARACTERS_AT_ONCE);
}

async function importLibrary(): Promise<typeof Tokenizer> {
  try {
    return (await import('tokenizers')).Tokenizer;
  } catch (cause) {
    const message = `The tokenizers package did not load. Install padless again on this machine.\n${(cause as Error).message}`;
    throw new PadlessError('ADDON_UNAVAILABLE', message, { cause });
  }
}

/** A text on its way to ids. */
interface Reading {
  index: number;
  text: string;
  position: number;
  /** As many as are kept. */
  ids: number[];
  tokens: number;
}

/** Text to ids. The library only splits: truncation and special tokens are ours, and so belong to each call. */
export class TextTokenizer {
  readonly #path: string;
  readonly #library: Tokenizer;
  readonly #cut: Cut;
  readonly #opening: readonly number[];
  readonly #closing: readonly number[];
  readonly #vocabulary: number;

  private constructor(library: Tokenizer, definition: TokenizerDefinition, vocabulary: number) {
    const idOf = (token: unknown): number => {
      const id = typeof token === 'string' ? library.tokenToId(token) : token;
      if (typeof id === 'number' && Number.isInteger(id) && id >= 0 && id < vocabulary) return id;
      throw invalidFile(
        definition.path,
        `the special token ${describe(token)} is not among the model's ${vocabulary}`,
      );
    };
    const normalize = (text: string): string => library.getNormalizer()?.normalizeString(text) ?? text;
    checkAddedTokens(definition, normalize);
    this.#path = definition.path;
    this.#library = library;
    this.#cut = cutterFor(definition, normalize);
    [this.#opening, this.#closing] = definition.frame.map((tokens) => tokens.map(idOf));
    this.#vocabulary = vocabulary;
  }

  /** `vocabulary` is the number of ids that the model has vectors for. */
  static async create(definition: TokenizerDefinition, vocabulary: number): Promise<TextTokenizer> {
    checkStages(definition);
    const Library = await importLibrary();
    let library: Tokenizer;
    try {
      library = Library.fromString(JSON.stringify({ added_tokens: definition.added, ...definition.stages }));
    } catch (cause) {
      // The position is in the text that was made here, not in the file.
      throw invalidFile(definition.path, (cause as Error).message.replace(/ at line \d+ column \d+$/, ''));
    }
    return new TextTokenizer(library, definition, vocabulary);
  }

  /** The special tokens that every text is given. */
  get specials(): number {
    return this.#opening.length + this.#closing.length;
  }

  #checkLength(length: number, index: number, rules: Rules): void {
    if (rules.truncate || length <= rules.maxLength) return;
    const expected = `at most ${rules.maxLength} tokens, as truncate is false,`;
    throw invalidArgument(rules.nameOf(index), expected, `${length} tokens`);
  }

  #checkIds(ids: Int32Array, index: number, rules: Rules): Int32Array {
    for (let i = 0; i < ids.length; i++) {
      if (ids[i] >= 0 && ids[i] < this.#vocabulary) continue;
      const expected = `a token id from 0 to ${this.#vocabulary - 1}`;
      throw invalidArgument(`position ${i} of ${rules.nameOf(index)}`, expected, `${ids[i]}`);
    }
    return ids;
  }

  /** A checked copy of a caller's ids, cut to length as its text would be. */
  adopt(given: Int32Array, index: number, rules: Rules): Int32Array {
    if (given.length === 0) throw invalidArgument(rules.nameOf(index), 'at least one token id', 'none');
    this.#checkLength(given.length, index, rules);
    const ids = this.#checkIds(new Int32Array(given), index, rules);
    if (ids.length <= rules.maxLength) return ids;
    const kept = ids.slice(0, rules.maxLength);
    const closing = this.#closing;
    if (closing.every((id, i) => ids[ids.length - closing.length + i] === id)) {
      kept.set(closing, kept.length - closing.length);
    }
    return kept;
  }

  /** The next piece of each text, or of the first few if some cannot be cut small. */
  #nextPieces(readings: readonly Reading[], size: number, rules: Rules): string[] {
    const pieces: string[] = [];
    let characters = 0;
    for (const reading of readings) {
      const [piece, end] = this.#cut(reading.text, reading.position, size);
      if (piece.length > LONGEST_PIECE) {
        const expected = `at most ${LONGEST_PIECE} characters that this tokenizer must read at once`;
        throw invalidArgument(rules.nameOf(reading.index), expected, `${piece.length}. Split the text`);
      }
      reading.position = end;
      pieces.push(piece);
      characters += piece.length;
      if (characters > 2 * CHARACTERS_AT_ONCE) break;
    }
    return pieces;
  }

  /** Reads each text a piece at a time, until it ends or has given all that is kept. */
  async #read(readings: Reading[], rules: Rules): Promise<void> {
    const room = rules.maxLength - this.specials;
    const unfinished = ({ text, position, tokens }: Reading): boolean =>
      position < text.length && (tokens < room || !rules.truncate);
    let size = charactersFor(rules.maxLength);
    for (let open = readings.filter(unfinished); open.length > 0; open = open.filter(unfinished)) {
      const pieces = this.#nextPieces(open, size, rules);
      const results = await idsOf(this.#library, pieces, rules.signal).catch((cause: Error) => {
        throwIfAborted(rules.signal);
        throw new PadlessError('INVALID_FILE', `The tokenizer of ${this.#path} failed: ${cause.message}`, {
          cause,
        });
      });
      throwIfAborted(rules.signal);
      for (const [i, ids] of results.entries()) {
        open[i].ids = open[i].ids.concat(ids.slice(0, room - open[i].ids.length));
        open[i].tokens += ids.length;
      }
      size = Math.min(2 * size, Math.max(size, Math.floor(CHARACTERS_AT_ONCE / open.length)));
    }
  }

  /** The ids of texts that are numbered from `first`. Ids among them have been through {@link adopt}. */
  async tokenize(
    texts: readonly (string | Int32Array)[],
    first: number,
    rules: Rules,
  ): Promise<Int32Array[]> {
    const readings = texts.map(
      (text, i): Reading => ({
        index: first + i,
        text: typeof text === 'string' ? rules.prompt + text : '',
        position: 0,
        ids: [],
        tokens: 0,
      }),
    );
    await this.#read(readings, rules);
    return texts.map((text, i) => {
      if (typeof text !== 'string') return text;
      this.#checkLength(readings[i].tokens + this.specials, first + i, rules);
      return this.#checkIds(
        new Int32Array(this.#opening.concat(readings[i].ids, this.#closing)),
        first + i,
        rules,
      );
    });
  }
}
