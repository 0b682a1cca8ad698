import type { Suite } from '../harness/suite.js';
import { cudaSuite } from './cuda.js';
import { encodeSuite } from './encode.js';
import { maxSimSuite } from './max-sim.js';
import { memorySuite } from './memory.js';
import { qualitySuite } from './quality.js';
import { topKSuite } from './top-k.js';

/** In the order that they run. */
export const SUITES: readonly Suite[] = [
  encodeSuite,
  maxSimSuite,
  topKSuite,
  qualitySuite,
  memorySuite,
  cudaSuite,
];
