// node scripts/test-cuda.mjs [--gpu] [--gtest_filter='TopK.*' ...]: on the simulated driver, or on a real GPU.
import { testOnGpu, testOnSimulator } from './lib/cuda-tests.mjs';

const args = process.argv.slice(2);
const flags = args.filter((arg) => arg !== '--gpu');
try {
  await (args.includes('--gpu') ? testOnGpu : testOnSimulator)(flags);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
