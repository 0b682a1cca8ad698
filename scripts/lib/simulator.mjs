// Builds the simulated CUDA driver of test/gpu-sim, and runs its own tests.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, join } from 'node:path';
import { root, run } from './run.mjs';

const folder = join(root, 'out', 'sim');

/**
 * @param {string} target
 * @param {readonly string[]} options For CMake. With none, a folder that is configured already is left as it is.
 * @returns {void}
 */
function build(target, options) {
  if (options.length > 0 || !['Makefile', 'build.ninja'].some((name) => existsSync(join(folder, name))))
    run('cmake', ['-S', join(root, 'test', 'gpu-sim'), '-B', folder, '--log-level=WARNING', ...options]);
  const jobs = process.env.CMAKE_BUILD_PARALLEL_LEVEL || String(availableParallelism());
  run('cmake', ['--build', folder, '--target', target, '--parallel', jobs]);
}

/**
 * Brings the simulator up to date.
 * @returns {string} The folder that has `libcuda.so.1`.
 */
export function buildSimulator() {
  build('cuda', []);
  return join(folder, 'lib');
}

/**
 * Brings the simulator up to date, and gives an environment in which programs load it as their driver.
 * @param {NodeJS.ProcessEnv} [env]
 * @returns {NodeJS.ProcessEnv}
 */
export function simulatorEnvironment(env = process.env) {
  return { ...env, LD_LIBRARY_PATH: [buildSimulator(), env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter) };
}

/**
 * Builds and runs the simulator's own tests, and throws if one fails.
 * @param {readonly string[]} [args] For GoogleTest.
 * @returns {void}
 */
export function testSimulator(args = []) {
  build('selftest', ['-DGPU_SIM_TESTS=ON']);
  run(join(folder, 'selftest', 'selftest'), ['--gtest_brief=1', ...args]);
}
