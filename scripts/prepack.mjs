// A package has the kernels for every architecture, whatever the machine that packs it.
import { build } from './lib/build.mjs';
import { buildKernels, shippedArchitectures } from './lib/kernels.mjs';

build();
buildKernels({ architectures: shippedArchitectures });
