// node scripts/test-cuda.mjs [--gtest_filter='TopK.*' ...]: the native CUDA tests, on the simulated driver.
import { testOnSimulator } from './lib/cuda-tests.mjs';

await testOnSimulator(process.argv.slice(2));
