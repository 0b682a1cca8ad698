// Cuts a long text into pieces whose ids, end to end, are exactly those of the whole. Then only as much of it
// is tokenised as is kept, and never much at once: the library takes about 100 bytes a character.
import { isRecord } from '../checks.js';
import type { TokenizerDefinition } from './tokenizer-files.js';

/** The piece that begins at `start`, of `size` characters or as few more as can be, and where it ends. */
export type Cut = (text: string, start: number, size: number) => [piece: string, end: number];

const whole: Cut = (text) => [text, text.length];

const SPACES = ' \t\n\r\u00a0\u3000';
const PUNCTUATION = '!"#$%&\'()*+,-./:;<=>?@[\\]^_`{|}~。、';

function typesOf(stage: unknown): unknown[] {
  if (!isRecord(stage)) return [];
  const steps = stage.normalizers ?? stage.pretokenizers;
  return Array.isArray(steps) ? steps.flatMap(typesOf) : [stage.type];
}

function cutBefore(boundary: RegExp, shorten = (piece: string): string => piece): Cut {
  return (text, start, size) => {
    boundary.lastIndex = start + size;
    const end = boundary.exec(text)?.index ?? text.length;
    const piece = text.slice(start, end);
    return [piece.length > 2 * size ? shorten(piece) : piece, end];
  };
}

/**
 * BERT's stages treat each character alone, and start a new word at a space, a punctuation mark or an
 * ideograph. Only an added token can reach across one of those.
 */
function cutterForBert({ stages, added }: TokenizerDefinition, spellings: readonly string[]): Cut {
  const used = spellings.join('');
  // A token that must stand alone looks at its neighbours, and a cut would hide one.
  const standsAlone = added.some((token) => token.single_word);
  if (/\s/.test(used)) {
    // A marker such as "[Q] " holds a space, but none that follows a letter.
    return standsAlone || /[a-z\d]\s/i.test(used) ? whole : cutBefore(/(?<=[A-Za-z\d]) /g);
  }
  const escaped = (text: string): string =>
    [...text].map((character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`).join('');
  if (standsAlone) return cutBefore(new RegExp(`[${escaped(SPACES)}]`, 'g'));
  const marks = [...PUNCTUATION].filter((mark) => !used.includes(mark)).join('');
  const splitsIdeographs = isRecord(stages.normalizer) && stages.normalizer.handle_chinese_chars === true;
  const ideographs = splitsIdeographs && !/[\u4e00-\u9fff]/.test(used) ? '\\u4e00-\\u9fff' : '';
  const boundary = new RegExp(`[${escaped(SPACES + marks)}${ideographs}]`, 'g');

  // WordPiece gives one unknown token for an over-long word, however long, so the middle of one can go.
  const longestWord = isRecord(stages.model) ? stages.model.max_input_chars_per_word : undefined;
  if (typeof longestWord !== 'number' || spellings.some((text) => /^[a-z\d]+$/i.test(text)))
    return cutBefore(boundary);
  const kept = longestWord + spellings.reduce((most, text) => Math.max(most, text.length), 1);
  const shorten = (run: string): string =>
    run.length > 2 * kept ? run.slice(0, kept) + run.slice(-kept) : run;
  return cutBefore(boundary, (piece) => piece.replace(/[A-Za-z\d]+/g, shorten));
}

/** `normalize` applies the definition's normalizer. */
export function cutterFor(definition: TokenizerDefinition, normalize: (text: string) => string): Cut {
  const { stages, added } = definition;
  const spellings = added.flatMap(({ content, normalized }) =>
    normalized ? [content, normalize(content)] : [content],
  );
  const normalizers = `${typesOf(stages.normalizer).filter((type) => type !== 'Lowercase')}`;
  const preTokenizers = `${typesOf(stages.pre_tokenizer)}`;
  if (normalizers === 'BertNormalizer' && preTokenizers === 'BertPreTokenizer')
    return cutterForBert(definition, spellings);
  const marksEveryWord = !JSON.stringify(stages.pre_tokenizer).includes('"first"');
  if (
    /^(Precompiled)?$/.test(normalizers) &&
    preTokenizers === 'WhitespaceSplit,Metaspace' &&
    marksEveryWord
  ) {
    // A character map sees whole graphemes, and a space is one by itself between two letters.
    const sound = normalize('a a') === 'a a' && !/\s/.test(spellings.join(''));
    if (sound) return cutBefore(/(?<=[\p{Lu}\p{Ll}\d.,\u4e00-\u9fff]) (?=[\p{Lu}\p{Ll}\d\u4e00-\u9fff])/gu);
  }
  return whole;
}
