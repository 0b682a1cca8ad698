import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // A limit on hangs, not a measure of speed.
    testTimeout: 300_000,
    hookTimeout: 300_000,
    execArgv: ['--expose-gc'],
  },
});
