import { describe, expect, test } from 'vitest';
import { readLines, readText } from '../../lib/cli/corpus/text.js';
import { collect, fileOf } from './files.js';

const CHUNK = 65_536;

const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};

const read = async (bytes) => (await collect(readText(fileOf('a.txt', bytes)))).join('');
const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

describe.each(Object.entries(ENCODINGS))('%s', (_, encode) => {
  test.each(['\n', '\r\n', '\r'])('reads lines that end in %j', async (end) => {
    const file = fileOf('a.txt', encode(['café', '', '  ', ' 𠮷\u2028😀 ', 'last'].join(end)));
    expect(await collect(readLines(file))).toEqual([
      { text: 'café', line: 1 },
      { text: '𠮷\u2028😀', line: 4 },
      { text: 'last', line: 5 },
    ]);
  });

  test('joins a character or a line end that two reads divide', async () => {
    const unit = encode('aa').length - encode('a').length;
    for (let before = CHUNK / unit - 12; before <= CHUNK / unit; before++) {
      const start = 'a'.repeat(before);
      expect(await read(encode(`${start}😀\r\n\nb`))).toBe(`${start}😀\n\nb`);
    }
  });

  test('reads an empty file', async () => {
    expect(await read(encode(''))).toBe('');
  });
});

test.each([
  ['Latin-1', bytesOf('one\r\n\ufffd\r\ncaf', [0xe9], '\r\nfour'), /:3: this line is not valid UTF-8/],
  ['a fault in a later read', bytesOf('é\n'.repeat(CHUNK), [0xff]), /:65537: this line is not valid UTF-8/],
  ['a file that ends inside a character', bytesOf('a\nb', [0xf0, 0x9f]), /:2: this line is not valid UTF-8/],
  ['a lone surrogate', ENCODINGS['UTF-16LE']('a\n\ud800b\nc'), /:2: this line is not valid UTF-16LE/],
  ['UTF-16 with no mark', Buffer.from('plain words', 'utf16le'), /:1: .*UTF-16 with no byte-order mark/],
  ['UTF-32', bytesOf([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), /:1: this is UTF-32/],
])('refuses %s, naming the line', async (_, bytes, message) => {
  await expect(read(bytes)).rejects.toThrow(message);
});

test('refuses a line too long to hold', async () => {
  const file = fileOf('a.jsonl', bytesOf('{}\n', Buffer.alloc(2 ** 26 + 1, 'a')));
  await expect(collect(readLines(file))).rejects.toThrow(/:2: this line is longer than/);
});
