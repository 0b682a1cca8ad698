// The built declarations, as a program with its own compiler settings meets them.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../../scripts/lib/run.mjs';
import { start } from '../support/command.js';
import { scratchFolder } from '../support/files.js';

const PROGRAM = `
  import { loadModel } from 'padless';
  export const width = async (): Promise<number> => (await (await loadModel('model')).embed(['a'])).shape[1];`;

test.each([[[]], [['--target', 'es2020', '--module', 'nodenext']]])(
  'type-check with the options %j',
  async (options) => {
    const cwd = scratchFolder();
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(root, join(cwd, 'node_modules', 'padless'));
    writeFileSync(join(cwd, 'program.mts'), PROGRAM);
    const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');
    const { status, stdout } = await start(process.execPath, [tsc, '--noEmit', ...options, 'program.mts'], {
      cwd,
    }).ended;
    expect([stdout, status]).toEqual(['', 0]);
  },
);
