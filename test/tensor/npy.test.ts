import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Tensor } from '../../lib/index.js';
import { fixture, fixtureJson, scratchFolder } from '../support/files.js';
import { expectFailure, expectNoLeak } from '../support/outcomes.js';

const written = (name) => fixture(`tensors/${name}.npy`);

function fileOf(bytes) {
  const path = join(scratchFolder(), 'array.npy');
  writeFileSync(path, bytes);
  return path;
}

function npy(dict, data = new Uint8Array()) {
  const start = Buffer.from(`\x93NUMPY\x01\0\0\0${dict}\n`, 'latin1');
  start.writeUInt16LE(dict.length + 1, 8);
  return Buffer.concat([start, new Uint8Array(data.buffer)]);
}

const dictOf = (shape, descr = '<f4', fortran = 'False') =>
  `{'descr': '${descr}', 'fortran_order': ${fortran}, 'shape': (${shape}), }`;

describe('files that NumPy wrote', () => {
  test.each(Object.entries(fixtureJson('tensors/npy.json')))('%s', async (name, expected) => {
    const tensor = await Tensor.load(written(name));
    expect({ dtype: tensor.dtype, shape: tensor.shape, data: [...(await tensor.data())] }).toEqual(expected);
  });

  test.each(['f2', 'f4', 'i1', 'i4', 'u1', 'scalar', 'vector', 'empty'])(
    '%s is saved to the same bytes',
    async (name) => {
      const path = join(scratchFolder(), 'copy.npy');
      await (await Tensor.load(written(name))).save(path);
      expect(readFileSync(path)).toEqual(readFileSync(written(name)));
    },
  );

  test.each([
    ['object', 'pickled Python objects'],
    ['structured', 'structured array'],
    ['text', 'holds text'],
    ['complex', 'complex numbers'],
    ['i8-too-large', 'element [0, 1] is 2147483648, which does not fit i32'],
    ['u4-too-large', 'element [0] is 2147483648, which does not fit i32'],
    ['f8-too-large', 'element [1] is 1e+300, which does not fit f32'],
  ])('%s is refused', (name, words) =>
    expectNoLeak(() => expectFailure(Tensor.load(written(name)), 'UNSUPPORTED', written(name), words)),
  );
});

test("other writers' headers: any order, double quotes, Python 2's longs", async () => {
  const dict = '{"shape":(1L,2L,),"fortran_order":False,"descr":"=i4"}';
  const tensor = await Tensor.load(fileOf(npy(dict, Int32Array.of(4, 5))));
  expect([tensor.shape, await tensor.data()]).toEqual([[1, 2], Int32Array.of(4, 5)]);
});

test.each([[[1100, 2100]], [[3, 700_001]], [[700_001, 3]], [[3, 1, 700, 1100]], [[130, 131, 132]], [[0, 5]]])(
  'Fortran order over several tiles: %j',
  async (shape) => {
    // Each element holds its own row-major index.
    const stored = new Int32Array(shape.reduce((a, b) => a * b)).map((_, position) => {
      let rest = position;
      return shape.reduce((index, size) => {
        const step = rest % size;
        rest = (rest - step) / size;
        return index * size + step;
      }, 0);
    });
    const data = await (await Tensor.load(fileOf(npy(dictOf(shape, '<i4', 'True'), stored)))).data();
    expect(data.length).toBe(stored.length);
    expect(data.findIndex((value, i) => value !== i)).toBe(-1);
  },
);

test('an element that does not fit is named in a later chunk too', async () => {
  const data = new BigInt64Array(1_200_000);
  data[1_100_001] = -(2n ** 63n);
  const load = Tensor.load(fileOf(npy(dictOf([600_000, 2], '<i8'), data)));
  await expectFailure(load, 'UNSUPPORTED', 'element [550000, 1] is -9223372036854775808');
});

test('a file cut at any byte is refused', async () => {
  const bytes = readFileSync(written('f4'));
  const path = fileOf(bytes);
  for (let length = 0; length < bytes.length; length++) {
    writeFileSync(path, bytes.subarray(0, length));
    await expectFailure(Tensor.load(path), 'INVALID_FILE', path);
  }
});

test.each([
  ['a huge shape', npy(dictOf([1e7, 1e7])), 'truncated'],
  ['a shape that overflows', npy(dictOf([0, 2 ** 40, 2 ** 40])), 'impossible shape'],
  ['too many axes', npy(dictOf(new Array(33).fill(0))), 'impossible shape'],
  ['a negative size', npy(dictOf([-1])), 'impossible shape'],
  ['code for a shape', npy(dictOf('2**3')), 'impossible shape'],
  ['a shape smaller than the data', npy(dictOf([1]), new Float32Array(2)), 'more than one array'],
  ['a missing key', npy("{'descr': '<f4', 'shape': (0,)}"), 'fortran_order'],
  ['a huge header', Buffer.from('\x93NUMPY\x02\0\xff\xff\xff\xff{}', 'latin1'), 'claims 4294967295 bytes'],
  ['an .npz', Buffer.from('PK\x03\x04 and the rest of it'), 'zip archive'],
  ['text', Buffer.from('1,2,3\n4,5,6\n7,8,9\n'), 'does not start as a .npy'],
])('%s is refused', async (_, bytes, words) => {
  const path = fileOf(bytes);
  await expectFailure(Tensor.load(path), 'INVALID_FILE', path, words);
});

test('bf16 cannot be saved', async () => {
  const tensor = await Tensor.from([1]).to({ dtype: 'bf16' });
  await expectFailure(tensor.save(join(scratchFolder(), 'a.npy')), 'UNSUPPORTED', 'bf16', '.safetensors');
});
