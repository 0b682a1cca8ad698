// node scripts/build-kernels.mjs [MODULE...]: builds the fatbins, or only those named.
import { buildKernels } from './lib/kernels.mjs';

const modules = process.argv.slice(2);
buildKernels(modules.length > 0 ? { modules } : {});
