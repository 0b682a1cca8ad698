// Child processes for the project's scripts.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** The top of the checkout. */
export const root = fileURLToPath(new URL('../..', import.meta.url));

/**
 * Runs a command to its end, and throws unless it succeeds. Its output goes to standard error, which
 * leaves standard output to the program that a script finally starts.
 * @param {string} command
 * @param {readonly string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 * @returns {void}
 */
export function run(command, args, options = {}) {
  const { error, status, signal } = spawnSync(command, args, {
    cwd: root,
    stdio: ['ignore', 2, 2],
    ...options,
  });
  if (error) throw new Error(`could not start ${command}: ${error.message}`);
  if (status !== 0)
    throw new Error(`${command} ${args.join(' ')} ended with ${signal ?? `status ${status}`}`);
}

/**
 * Runs a command on this process's own streams, and takes its exit status.
 * @param {string} command
 * @param {readonly string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 * @returns {never}
 */
export function handOver(command, args, options = {}) {
  const { error, status } = spawnSync(command, args, { stdio: 'inherit', ...options });
  if (error) throw new Error(`could not start ${command}: ${error.message}`);
  process.exit(status ?? 1);
}

/**
 * Whether a command exists and succeeds.
 * @param {string} command
 * @param {readonly string[]} [args]
 * @returns {boolean}
 */
export function works(command, args = ['--version']) {
  return spawnSync(command, args, { stdio: 'ignore' }).status === 0;
}
