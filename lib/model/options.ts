import type { CallOptions } from '../checks.js';
import type { DeviceChoice } from '../device/list.js';

/** The arithmetic of a model. A CPU has f32; a GPU has all three. */
export type Precision = 'f32' | 'f16' | 'bf16';

/** A text, or its token ids with their special tokens, as {@link Model.tokenize} gives them. */
export type TextInput = string | Int32Array;

/** Options of {@link loadModel}. */
export interface LoadModelOptions extends CallOptions {
  /** The default is `'auto'`. */
  device?: DeviceChoice;
  /** The default is f32 on a CPU and f16 on a GPU. */
  precision?: Precision;
  /** The most tokens in one forward pass. A longer text runs alone. The default is 16,384. */
  batchTokens?: number;
}

/** Options of {@link Model.tokenize}, and of every other call on texts. */
export interface TokenizeOptions extends CallOptions {
  /** By default a long text keeps its start and its closing separator. With `false` it is an error. */
  truncate?: boolean;
  /** In tokens, special ones included. The default is {@link Model.maxLength}; the model's positions are the limit. */
  maxLength?: number;
}

/** How many of a call's texts have been through the model. */
export interface Progress {
  done: number;
  total: number;
}

/** Options of {@link Model.embed}, and of every other call that runs the model. */
export interface EmbedOptions extends TokenizeOptions {
  /** Called after each batch. If it throws, the call rejects with that error. */
  onProgress?: (progress: Progress) => void;
}

/** Options of {@link Model.encode}. */
export interface EncodeOptions extends EmbedOptions {
  /** What the texts are, for a checkpoint that treats the two differently. The default is `'document'`. */
  as?: 'query' | 'document';
}

/** Options of {@link Model.rerank}. */
export interface RerankOptions extends EmbedOptions {
  /** How many of the best texts to return. The default is all of them. */
  k?: number;
}

/** One result of {@link Model.rerank}. */
export interface Ranked {
  /** The text's place in the array that was given. */
  index: number;
  score: number;
}
