// Sets a checkout up and builds it. Every step does nothing when it is up to date.
import { existsSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { root, run, works } from './run.mjs';

/**
 * Runs a script from an installed package.
 * @param {string} script Its path under node_modules.
 * @param {readonly string[]} args
 * @returns {void}
 */
export function runPackage(script, args) {
  run(process.execPath, [join(root, 'node_modules', script), ...args]);
}

/** @returns {void} */
export function installPackages() {
  const installed = join(root, 'node_modules', '.package-lock.json');
  if (
    existsSync(installed) &&
    statSync(installed).mtimeMs >= statSync(join(root, 'package-lock.json')).mtimeMs
  )
    return;
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']);
}

/**
 * Builds the addon with node-gyp, which needs no CMake.
 * @returns {void}
 */
export function buildWithGyp() {
  const step = existsSync(join(root, 'build', 'config.gypi')) ? 'build' : 'rebuild';
  runPackage('node-gyp/bin/node-gyp.js', [step, '--jobs', 'max', '--silent']);
}

/** @returns {void} */
function buildWithCMake() {
  const configured = existsSync(join(root, 'build', 'CMakeCache.txt'));
  if (configured) {
    run('cmake', ['--build', 'build', '--parallel', String(availableParallelism())]);
    return;
  }
  const werror = `--CDPADLESS_WERROR=${process.env.CI ? 'ON' : 'OFF'}`;
  runPackage('cmake-js/bin/cmake-js', [
    'rebuild',
    werror,
    '--parallel',
    String(availableParallelism()),
    '--log-level',
    'error',
  ]);
}

/**
 * Builds the addon into build/ and the library into dist/.
 * @returns {void}
 */
export function build() {
  installPackages();
  if (works('cmake')) buildWithCMake();
  else buildWithGyp();
  runPackage('typescript/bin/tsc', []);
}
