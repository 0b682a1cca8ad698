// Peers written in Python. Each runs in a process of its own, and times itself: see python/worker.py.
import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { cacheRoot } from '../../scripts/lib/cache.mjs';
import type { Contender } from '../harness/contender.js';
import { type Package, peerPython, titleOf } from './install.js';

export function pythonScript(name: string): string {
  return fileURLToPath(new URL(`python/${name}.py`, import.meta.url));
}

export function pythonEnvironment(): NodeJS.ProcessEnv {
  // Some machines set these two to hold OpenBLAS to old kernels, which would slow numpy.
  const { OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE, ...rest } = process.env;
  return { ...rest, PYTHONPYCACHEPREFIX: join(cacheRoot, 'bench-bytecode'), HF_HUB_OFFLINE: '1' };
}

/** Keyword arguments of a function in python/: numbers, and f32 arrays. */
export type Inputs = Record<string, number | { values: Float32Array; shape: number[] }>;

interface PythonPeer {
  contenders: Contender[];
  stop(): void;
}

async function start(library: Package, module: string, inputs: object): Promise<PythonPeer> {
  const args = [
    pythonScript('worker'),
    module,
    `with_${library.replaceAll('-', '_')}`,
    JSON.stringify(inputs),
  ];
  const child = spawn(peerPython(), args, { stdio: ['pipe', 'pipe', 'inherit'], env: pythonEnvironment() });
  // A worker that has died is reported by the missing reply.
  child.stdin.on('error', () => {});
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();

  async function ask<Reply>(...request: unknown[]): Promise<Reply> {
    child.stdin.write(`${JSON.stringify(request)}\n`);
    const { done, value } = await replies.next();
    if (done) throw new Error(`${titleOf(library)} stopped while asked for ${request.join(' ')}`);
    return JSON.parse(value);
  }

  const contenders = (await ask<string[]>('settings')).map((setting) => ({
    name: titleOf(library),
    setting,
    result: () => ask<number[]>('result', setting),
    time: (calls: number) => ask<number>('time', setting, calls),
    cpuSeconds: () => ask<number>('cpu_seconds'),
  }));
  return { contenders, stop: () => child.stdin.end() };
}

/** Lends `use` every setting that `with_<library>` in python/`module`.py offers, for each library. */
export async function withPythonPeers<Result>(
  module: string,
  libraries: readonly Package[],
  inputs: Inputs,
  use: (peers: Contender[]) => Promise<Result>,
): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), 'padless-bench-'));
  const peers: PythonPeer[] = [];
  try {
    const saved = Object.entries(inputs).map(([name, input]) => {
      if (typeof input === 'number') return [name, input];
      const file = join(folder, name);
      writeFileSync(file, input.values);
      return [name, { file, shape: input.shape }];
    });
    for (const library of libraries) peers.push(await start(library, module, Object.fromEntries(saved)));
    return await use(peers.flatMap(({ contenders }) => contenders));
  } finally {
    for (const peer of peers) peer.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}
