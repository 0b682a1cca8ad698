// Builds the CUDA kernels: one fatbin for each csrc/cuda/device/*.cu, in kernels/ beside the addon.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { root, run } from './run.mjs';
import { cudaToolkit, cutlassInclude } from './tools.mjs';

/** The architectures that get a cubin in a release. Any later one compiles the PTX when it first loads it. */
export const shippedArchitectures = [75, 80, 86, 89, 90, 100, 120];

/** Where the addon looks for the fatbins. */
export const kernelFolder = join(root, 'build', 'Release', 'kernels');

// Outside build/, which node-gyp and cmake-js delete when they rebuild.
const buildFolder = join(root, 'out', 'kernels');

/** Holds `<module>.compute_N.ptx`, `<module>.sm_N.cubin`, and ptxas's report in `<module>.sm_N.cubin.log`. */
export const imageFolder = join(buildFolder, 'csrc', 'cuda', 'device');

/** @returns {string[]} */
export function kernelModules() {
  const files = readdirSync(join(root, 'csrc', 'cuda', 'device'));
  return files.filter((file) => file.endsWith('.cu')).map((file) => basename(file, '.cu'));
}

/**
 * The cubins that PADLESS_CUDA_ARCHITECTURES asks for: `all` (the default), `ptx` for none, or a list such
 * as `75,80`. Assembling is most of the build's time.
 * @returns {number[]}
 */
export function chosenArchitectures() {
  const setting = process.env.PADLESS_CUDA_ARCHITECTURES || 'all';
  if (setting === 'all') return shippedArchitectures;
  if (setting === 'ptx') return [];
  const chosen = [...new Set(setting.split(',').map(Number))];
  if (chosen.every((architecture) => shippedArchitectures.includes(architecture))) return chosen;
  throw new Error(
    `Expected all, ptx or some of ${shippedArchitectures} for PADLESS_CUDA_ARCHITECTURES but received ${setting}`,
  );
}

/**
 * Fetches the tools and brings the fatbins up to date.
 * @param {{ architectures?: readonly number[], modules?: readonly string[] }} [options]
 * @returns {string} The folder that holds them.
 */
export function buildKernels({ architectures = chosenArchitectures(), modules = kernelModules() } = {}) {
  const settings = {
    PADLESS_KERNELS: 'ON',
    PADLESS_CUDA_TOOLKIT: cudaToolkit(),
    PADLESS_CUTLASS_INCLUDE: cutlassInclude(),
    PADLESS_CUDA_ARCHITECTURES: architectures.join(';'),
    PADLESS_KERNEL_FOLDER: kernelFolder,
    CMAKE_TARGET_MESSAGES: 'OFF',
  };
  const definitions = Object.entries(settings).map(([name, value]) => `-D${name}=${value}`);
  run('cmake', ['-S', root, '-B', buildFolder, ...definitions], { stdio: ['ignore', 'ignore', 2] });

  const jobs = process.env.CMAKE_BUILD_PARALLEL_LEVEL || String(availableParallelism());
  const targets = modules.map((module) => `kernels_${module}`);
  run('cmake', ['--build', buildFolder, '--parallel', jobs, '--target', ...targets]);
  removeStrays();
  return kernelFolder;
}

/**
 * A fatbin whose source is gone would otherwise be packed.
 * @returns {void}
 */
function removeStrays() {
  const wanted = kernelModules().map((module) => `${module}.fatbin`);
  const found = existsSync(kernelFolder) ? readdirSync(kernelFolder) : [];
  for (const file of found) if (!wanted.includes(file)) rmSync(join(kernelFolder, file));
}
