// Tools and data fetched for development, shared by every checkout of one user.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { run, works } from './run.mjs';

export const cacheRoot =
  process.env.PADLESS_CACHE || join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'padless');

/**
 * The cache folder for `pins`, made by `fill` the first time. It appears whole or not at all.
 * @param {string} name
 * @param {readonly string[]} pins What the folder holds: changing one gives another folder.
 * @param {(folder: string) => void} fill
 * @returns {string}
 */
export function cached(name, pins, fill) {
  const digest = createHash('sha256').update(pins.join('\n')).digest('hex').slice(0, 10);
  const folder = join(cacheRoot, `${name}-${digest}`);
  if (existsSync(folder)) return folder;
  mkdirSync(cacheRoot, { recursive: true });
  const staging = mkdtempSync(`${folder}.partial-`);
  try {
    console.error(`Fetching ${pins.join(', ')}`);
    fill(staging);
    if (!existsSync(folder)) renameSync(staging, folder);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  return folder;
}

/**
 * A Python that has pip.
 * @returns {string}
 */
export function python() {
  const found = ['python3', 'python'].find((name) => works(name, ['-m', 'pip', '--version']));
  if (!found) throw new Error('fetching from PyPI needs Python 3 with pip on the PATH');
  return found;
}

/**
 * Unpacks pinned PyPI wheels, without their dependencies, into one folder. None of their code runs.
 * @param {string} name
 * @param {readonly string[]} pins Such as `ruff==0.17.8`.
 * @returns {string}
 */
export function wheels(name, pins) {
  const flags = ['--quiet', '--no-deps', '--no-compile', '--only-binary=:all:'];
  const env = { ...process.env, PIP_ROOT_USER_ACTION: 'ignore', PIP_DISABLE_PIP_VERSION_CHECK: '1' };
  return cached(name, pins, (folder) =>
    run(python(), ['-m', 'pip', 'install', ...flags, '--target', folder, ...pins], { env }),
  );
}
