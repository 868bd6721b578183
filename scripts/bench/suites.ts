import type { Suite } from './harness.js';
import { largeFiles, overhead, tools } from './tools.js';

/** In the order in which `make bench` runs them. */
export const SUITES: readonly Suite[] = [tools, largeFiles, overhead];
