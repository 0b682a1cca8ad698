import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { root } from '../../scripts/lib/run.mjs';

export const main = join(root, 'dist', 'cli', 'main.js');

/** Starts a program. `ended` gives its status and all that it wrote. */
export function start(command: string, args: string[], options = {}) {
  const child = spawn(command, args, { stdio: 'pipe', ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  return { child, ended: once(child, 'close').then(([status]) => ({ status, ...output })) };
}

/** Runs the built command. */
export function padless(args: string[], cwd?: string) {
  return start(process.execPath, [main, ...args], { cwd }).ended;
}
