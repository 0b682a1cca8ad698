// The tokenizers library reports most faults in a file, but on some it panics, which aborts the process. So it
// is given only stages that are known not to.
import { isUtf8 } from 'node:buffer';
import { isRecord } from '../checks.js';
import { describe } from '../errors.js';
import { invalidFile } from '../tensor/file.js';
import { Settings } from './settings.js';
import type { TokenizerDefinition } from './tokenizer-files.js';

const NORMALIZERS = [
  'BertNormalizer',
  'Lowercase',
  'NFC',
  'NFD',
  'NFKC',
  'NFKD',
  'Nmt',
  'Precompiled',
  'Replace',
  'Strip',
  'StripAccents',
];
const PRE_TOKENIZERS = [
  'BertPreTokenizer',
  'ByteLevel',
  'Digits',
  'Metaspace',
  'Punctuation',
  'Split',
  'Whitespace',
  'WhitespaceSplit',
];

/**
 * Whether every lookup in a SentencePiece character map stays inside it. The map is the byte size of a
 * double-array trie, the trie's 32-bit units, and the replacement strings that its leaves point into.
 */
function isSoundCharsmap(base64: string): boolean {
  const bytes = Buffer.from(base64, 'base64');
  if (bytes.toString('base64') !== base64 || bytes.length < 8) return false;
  const units = Math.floor(bytes.readUInt32LE() / 4);
  if (units === 0 || 4 + 4 * units > bytes.length) return false;
  const trie = new Uint32Array(Uint8Array.from(bytes.subarray(4, 4 + 4 * units)).buffer);
  const strings = bytes.subarray(4 + 4 * units);
  if (!isUtf8(strings)) return false;
  const childrenOf = (node: number): number => node ^ ((trie[node] >>> 10) << ((trie[node] & 0x200) >>> 6));
  // A set is iterated over what is added to it on the way.
  const blocks = new Set([childrenOf(0)]);
  for (const block of blocks) {
    if ((block | 0xff) >= units) return false;
    for (let label = 1; label < 256; label++) {
      const node = block ^ label;
      if ((trie[node] & 0x800000ff) !== label) continue;
      const children = childrenOf(node);
      blocks.add(children);
      if ((trie[node] & 0x100) === 0) continue;
      const start = trie[children] & 0x7fffffff;
      if (start > strings.length || (strings[start] & 0xc0) === 0x80) return false;
    }
  }
  return true;
}

/** The steps of a stage, with its sequences opened. */
function stepsOf(stage: Settings, list: string, known: readonly string[], depth = 0): Settings[] {
  if (Object.keys(stage.values).length === 0) return [];
  const type = stage.string('type');
  if (type === 'Sequence' && depth < 8)
    return stage.sections(list).flatMap((step) => stepsOf(step, list, known, depth + 1));
  if (known.includes(type)) return [stage];
  throw stage.unsupported('type', `It has ${known.join(', ')}`);
}

function checkNormalizer(step: Settings): void {
  const type = step.get('type');
  if (type === 'Precompiled' && !isSoundCharsmap(step.string('precompiled_charsmap'))) {
    throw step.invalid('precompiled_charsmap', 'a SentencePiece character map');
  }
  if (type !== 'Replace') return;
  // Replacing nothing with something leaves text that has no place in the original, and later steps panic.
  const pattern = step.section('pattern');
  const [key, sound] = pattern.has('Regex') ? ['Regex', /^( |\\s)(\+|\{[1-9],\})?$/] : ['String', /./s];
  if (!sound.test(pattern.string(key)))
    throw pattern.unsupported(key, 'It replaces strings and runs of spaces');
}

function checkModel(model: Settings): void {
  const vocabulary = model.get('vocab');
  // Files from before the key was written hold WordPiece or Unigram.
  const type = model.string(
    'type',
    model.has('merges') ? 'BPE' : Array.isArray(vocabulary) ? 'Unigram' : 'WordPiece',
  );
  if (type === 'Unigram') {
    const wrong = (piece: unknown): boolean =>
      !Array.isArray(piece) || !piece[0] || !Number.isFinite(piece[1]);
    if (model.list('vocab').some(wrong)) throw model.invalid('vocab', 'a list of pieces and their scores');
    if (!model.has('unk_id')) throw model.invalid('unk_id', "the unknown token's id");
    return;
  }
  if (!['WordPiece', 'WordLevel', 'BPE'].includes(type))
    throw model.invalid('type', 'WordPiece, WordLevel, Unigram or BPE');
  if (!isRecord(vocabulary)) throw model.invalid('vocab', 'an object of tokens and their ids');
  if (type !== 'BPE') {
    if (!Object.hasOwn(vocabulary, model.string('unk_token')))
      throw model.invalid('unk_token', 'a token of the vocabulary');
    return;
  }
  if (model.get('dropout')) throw model.unsupported('dropout', 'That makes the ids random: set it to null');
  // A merge is made by cutting the prefix off its second half, whether or not it is there.
  const prefix = model.string('continuing_subword_prefix', '');
  const sound = (merge: unknown): boolean => {
    const halves = typeof merge === 'string' ? merge.split(' ') : merge;
    if (!Array.isArray(halves) || typeof halves[1] !== 'string' || !halves[1].startsWith(prefix))
      return false;
    return Object.hasOwn(vocabulary, halves[0] + halves[1].slice(prefix.length));
  };
  if (!model.list('merges').every(sound))
    throw model.invalid('merges', 'pairs that join into tokens of the vocabulary');
}

export function checkStages({ path, stages }: TokenizerDefinition): void {
  const file = new Settings(path, stages);
  stepsOf(file.section('normalizer'), 'normalizers', NORMALIZERS).forEach(checkNormalizer);
  stepsOf(file.section('pre_tokenizer'), 'pretokenizers', PRE_TOKENIZERS);
  checkModel(file.section('model'));
}

/** The library's matcher panics on a token that can match no text, or only text that it has already stripped. */
export function checkAddedTokens(
  { path, added }: TokenizerDefinition,
  normalize: (text: string) => string,
): void {
  for (const { content, normalized, lstrip } of added) {
    const matched = normalized ? normalize(content) : content;
    // It skips a token with no content.
    if (content !== '' && (lstrip ? /^\p{White_Space}*$/u.test(matched) : matched === '')) {
      throw invalidFile(path, `the added token ${describe(content)} is empty once normalised and stripped`);
    }
  }
}
