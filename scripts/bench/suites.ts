import { aio } from './aio.js';
import { btree, directIo, leveldb } from './demoapps.js';
import { adaptive, depthCurves, latencyCurves } from './depth.js';
import { firstRuns } from './first-runs.js';
import { guessing } from './guessing.js';
import type { Suite } from './harness.js';
import { oneFile, oneFileInGuest } from './large-files.js';
import { launcher } from './launcher.js';
import { learn, learnInGuest } from './learning.js';
import { passes } from './passes.js';
import { guest, mounts } from './real.js';
import { rivals } from './rivals.js';
import { memory, scaling } from './scaling.js';
import { largeFiles, modules, overhead, tools } from './tools.js';
import { writeBehind, writeBehindInGuest } from './write-behind.js';

/** In the order in which `make bench` runs them. */
export const SUITES: readonly Suite[] = [
  mounts,
  guest,
  firstRuns,
  passes,
  learn,
  learnInGuest,
  oneFile,
  oneFileInGuest,
  writeBehind,
  writeBehindInGuest,
  tools,
  modules,
  largeFiles,
  overhead,
  launcher,
  rivals,
  guessing,
  adaptive,
  scaling,
  memory,
  directIo,
  btree,
  leveldb,
  aio,
  depthCurves,
  latencyCurves,
];
