// npm run bench -- [SUITE...] [OPTIONS]: builds, then runs main.ts. It needs no installed package to start.
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { build } from '../scripts/lib/build.mjs';
import { handOver, root } from '../scripts/lib/run.mjs';

build();

// Each library reads its own variable as it loads, so all are set before any is imported.
const threads = process.env.PADLESS_THREADS || String(availableParallelism());
const names = [
  'PADLESS_THREADS',
  'RAYON_NUM_THREADS',
  'OMP_NUM_THREADS',
  'MKL_NUM_THREADS',
  'OPENBLAS_NUM_THREADS',
];
const env = { ...process.env, ...Object.fromEntries(names.map((name) => [name, threads])) };

const main = ['--import', import.meta.resolve('tsx'), join(root, 'bench', 'main.ts')];
// Relative paths start from where npm was run.
handOver(process.execPath, [...main, ...process.argv.slice(2)], { cwd: process.env.INIT_CWD, env });
