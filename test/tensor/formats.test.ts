// What holds for loading and saving in either format.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { Ragged, Tensor } from '../../lib/index.js';
import { call } from '../../lib/native/call.js';
import { replaceFile } from '../../lib/tensor/file.js';
import { handleOf } from '../../lib/tensor/tensor.js';
import { safetensorsBytes, scratchFolder } from '../support/files.js';
import { drain, expectFailure, expectNoLeak, liveBuffers } from '../support/outcomes.js';

const counting = (length) => Tensor.from(new Int32Array(length).map((_, i) => i));

async function until(condition) {
  while (!condition()) await setImmediate();
}

describe.each(['.npy', '.safetensors'])('%s', (extension) => {
  const scratchFile = () => join(scratchFolder(), `a #1${extension}`);

  test('several chunks go and come back, by URL and with the extension in any case', async () => {
    const url = pathToFileURL(join(scratchFolder(), `é #1${extension.toUpperCase()}`));
    await counting(2_500_001).save(url);
    const data = await drain(Tensor.load(url.href));
    expect([data.length, data.findIndex((value, i) => value !== i)]).toEqual([2_500_001, -1]);
  });

  test('to and from the automatic device', async () => {
    const path = scratchFile();
    const placed = await counting(5).to({ device: 'auto' });
    await placed.save(path);
    const loaded = await Tensor.load(path, { device: 'auto' });
    expect([loaded.device, await loaded.data()]).toEqual([placed.device, Int32Array.of(0, 1, 2, 3, 4)]);
  });

  test('the event loop turns during a load, and an abort frees what was read', async () => {
    const path = scratchFile();
    await counting(8_000_000).save(path);
    await expectNoLeak(async () => {
      const [stop, before] = [new AbortController(), liveBuffers()];
      const failure = expectFailure(Tensor.load(path, { signal: stop.signal }), 'ABORTED');
      await until(() => liveBuffers() > before);
      stop.abort();
      await failure;
    });
  });

  test('an aborted save leaves the old file and nothing else', async () => {
    const path = scratchFile();
    const files = () => fs.readdirSync(join(path, '..'));
    await counting(2).save(path);
    const stop = new AbortController();
    const failure = expectFailure(counting(8_000_000).save(path, { signal: stop.signal }), 'ABORTED');
    await until(() => files().length === 2);
    stop.abort();
    await failure;
    expect([files().length, await drain(Tensor.load(path))]).toEqual([1, Int32Array.of(0, 1)]);
  });

  test('a tensor may be disposed while it is saved, but not before', () =>
    expectNoLeak(async () => {
      const [path, tensor] = [scratchFile(), counting(3)];
      const saved = tensor.save(path);
      tensor.dispose();
      await saved;
      await expectFailure(tensor.save(path), 'DISPOSED');
      expect(await drain(Tensor.load(path))).toEqual(Int32Array.of(0, 1, 2));
    }));

  test('saving keeps a link and a mode', async () => {
    const [path, link] = [scratchFile(), scratchFile()];
    fs.writeFileSync(path, 'old', { mode: 0o600 });
    fs.symlinkSync(path, link);
    await counting(1).save(link);
    expect([fs.lstatSync(link).isSymbolicLink(), fs.statSync(path).mode & 0o777]).toEqual([true, 0o600]);
    expect((await Tensor.load(path)).shape).toEqual([1]);
  });

  test('saving through a link to no file makes the file, and a loop of links is refused', async () => {
    const folder = scratchFolder();
    const [link, loop] = ['link', 'loop'].map((name) => join(folder, name + extension));
    fs.symlinkSync(`new${extension}`, link);
    await counting(2).save(link);
    expect(fs.lstatSync(link).isSymbolicLink()).toBe(true);
    expect((await Tensor.load(join(folder, `new${extension}`))).shape).toEqual([2]);
    fs.symlinkSync(loop, loop);
    await expectFailure(counting(2).save(loop), 'IO_FAILURE', loop);
  });

  test('a missing file, a missing folder, a folder and a pipe are each named', async () => {
    const [path, pipe] = [scratchFile(), scratchFile()];
    await expectFailure(Tensor.load(path), 'NOT_FOUND', path);
    await expectFailure(counting(1).save(join(path, `b${extension}`)), 'NOT_FOUND', 'its folder');
    fs.mkdirSync(path);
    await expectFailure(Tensor.load(path), 'INVALID_FILE', 'a folder');
    await expectFailure(counting(1).save(path), 'IO_FAILURE', path);
    execFileSync('mkfifo', [pipe]);
    await expectFailure(Tensor.load(pipe), 'INVALID_FILE', 'not a file');
  });
});

test('a write that fails part-way leaves the old file', async () => {
  const folder = scratchFolder();
  const path = join(folder, 'a.npy');
  fs.writeFileSync(path, 'old');
  async function* chunks() {
    yield Buffer.from('new');
    throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
  }
  await expectFailure(replaceFile(path, chunks(), undefined), 'IO_FAILURE', path, 'no space left');
  expect([fs.readdirSync(folder), fs.readFileSync(path, 'utf8')]).toEqual([['a.npy'], 'old']);
});

test('a file over 2 GiB loads', async () => {
  const path = join(scratchFolder(), 'sparse.safetensors');
  const size = 2 ** 31 + 3;
  const header = safetensorsBytes({ a: { dtype: 'U8', shape: [size], data_offsets: [0, size] } });
  fs.writeFileSync(path, header);
  fs.truncateSync(path, header.length + size - 2);
  fs.appendFileSync(path, Uint8Array.of(7, 9));
  const tensor = await Tensor.load(path);
  const into = new Uint8Array(3);
  await call('read', { tensor: handleOf(tensor, 'tensor'), offset: size - 3, dtype: 'u8', into }, undefined);
  tensor.dispose();
  expect([tensor.shape, into]).toEqual([[size], Uint8Array.of(0, 7, 9)]);
});

test.each([
  ['another extension', () => Tensor.load('a.npz'), 'a .npy or .safetensors file'],
  ['no path', () => Tensor.load(), 'a path or a file URL'],
  ['NUL in a path', () => Tensor.load('a\0.npy'), 'a path or a file URL'],
  ['another kind of URL', () => Tensor.load(new URL('data:,a.npy')), 'a path or a file URL'],
  ['a name for .npy', () => Tensor.load('a.npy', { name: 'a' }), 'no names'],
  ['.npy for loadAll', () => Tensor.loadAll('a.npy'), 'a .safetensors file'],
  ['.npy for a Ragged', () => Ragged.load('a.npy'), 'a .safetensors file'],
  ['a prefix that is not text', () => Tensor.loadAll('a.safetensors', { prefix: 1 }), 'prefix'],
  ['a misspelt option', () => Tensor.load('a.npy', { devise: 'cpu' }), 'devise'],
])('%s is refused', (_, attempt, words) => expectFailure(attempt(), 'INVALID_ARGUMENT', words));
