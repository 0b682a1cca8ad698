// What becomes of tests whose tools are missing.
import { existsSync } from 'node:fs';
import { works } from './run.mjs';

/** Debian packages, and how to tell that each is here. */
const packages = {
  cmake: () => works('cmake'),
  googletest: () => existsSync('/usr/src/googletest'),
  'libgtest-dev': () => existsSync('/usr/include/gtest'),
  'g++-aarch64-linux-gnu': () => works('aarch64-linux-gnu-g++'),
  'qemu-user': () => works('qemu-aarch64'),
  'libsimde-dev': () => existsSync('/usr/include/simde'),
};

/** @typedef {keyof typeof packages} Package */

/**
 * Says that something is skipped, or with CI=true throws.
 * @param {string} what
 * @returns {void}
 */
export function skip(what) {
  if (process.env.CI === 'true') throw new Error(`With CI=true, nothing may be skipped: ${what}`);
  console.error(`Skipped: ${what}`);
}

/**
 * Whether some tests have what they need. If not, they are skipped.
 * @param {string} tests
 * @param {readonly Package[]} needs
 * @returns {boolean}
 */
export function canRun(tests, needs) {
  const missing = needs.filter((name) => !packages[name]());
  if (missing.length > 0) skip(`the '${tests}' tests, which need Debian's ${missing.join(', ')}`);
  return missing.length === 0;
}
