// Every tool that comes from PyPI, pinned. Each is fetched the first time that it is asked for.
import { join } from 'node:path';
import { wheels } from './cache.mjs';

/**
 * The CUDA toolkit's root: `bin/` has nvcc and ptxas, `include/` has cuda.h and CUB.
 * @returns {string}
 */
export function cudaToolkit() {
  const folder = wheels('cuda', [
    'nvidia-cuda-nvcc==13.0.88',
    'nvidia-nvvm==13.0.88',
    'nvidia-cuda-crt==13.0.88',
    'nvidia-cuda-runtime==13.0.96',
    'nvidia-cuda-cccl==13.0.85',
    'nvidia-cuda-cuobjdump==13.2.86',
    'nvidia-cuda-nvdisasm==13.2.86',
  ]);
  return join(folder, 'nvidia', 'cu13');
}

/**
 * CUTLASS's include folder.
 * @returns {string}
 */
export function cutlassInclude() {
  return join(wheels('cutlass', ['nvidia-cutlass==4.2.0.0']), 'cutlass_library', 'source', 'include');
}

/** @returns {string} */
export function clangFormat() {
  return join(
    wheels('clang-format', ['clang-format==21.1.8']),
    'clang_format',
    'data',
    'bin',
    'clang-format',
  );
}

/** @returns {string} */
export function ruff() {
  return join(wheels('ruff', ['ruff==0.17.8']), 'bin', 'ruff');
}
