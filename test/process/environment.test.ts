// What the process's surroundings decide. test/native covers CPU quotas, on made-up cgroup trees.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { root } from '../../scripts/lib/run.mjs';
import { reportOf } from '../support/script.js';

const CPU = 'report(devices()[0].description);';
const FAILURE = 'try { Tensor.from([1]); } catch ({ code, message }) { report([code, message]); }';

test('the threads follow the processors that the process may use', async () => {
  const [, first] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'));
  expect(await reportOf(CPU, { PADLESS_THREADS: '' }, ['taskset', '-c', first])).toMatch(/, 1 thread$/);
});

test('PADLESS_THREADS and PADLESS_ISA override the choices', async () => {
  expect(await reportOf(CPU, { PADLESS_THREADS: '5', PADLESS_ISA: 'portable' })).toMatch(
    /, portable, 5 threads$/,
  );
});

test.each([
  ['PADLESS_THREADS', '0'],
  ['PADLESS_THREADS', '2x'],
  ['PADLESS_ISA', 'mmx'],
])('%s=%s is an error that names it', async (name, value) => {
  expect(await reportOf(FAILURE, { [name]: value })).toEqual([
    'INVALID_ARGUMENT',
    expect.stringMatching(`for ${name} but received '${value}'`),
  ]);
});

test('importing padless loads neither the tokenizer nor the addon until they are used', async () => {
  const script = `
    const loaded = () => process.report.getReport().sharedObjects.filter((path) => path.endsWith('.node')).length;
    const before = loaded();
    Tensor.from([1]);
    report([before, loaded()]);`;
  expect(await reportOf(script)).toEqual([0, 1]);
});

test('the addon cannot make an external ArrayBuffer, which Electron forbids, and links nothing of NVIDIA', () => {
  const dynamic = execFileSync(
    'readelf',
    ['--wide', '--dyn-syms', '--dynamic', `${root}/build/Release/padless.node`],
    { encoding: 'utf8' },
  );
  expect(dynamic).toContain('napi_get_typedarray_info');
  expect(dynamic).not.toMatch(/napi_create_external_(array)?buffer|libcu/);
});
