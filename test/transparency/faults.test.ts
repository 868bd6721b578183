/** The shim with programs/faults.c linked in: whatever fails under it, the program sees nothing. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ENGINES, FAULTY_SHIM, GRAPH, outcome, run, SANITIZER } from '../support/shim.js';
import { makeFixture, newFolder, SCENARIOS, skipWithoutDirectIo, STREAMING, WALKING } from './harness.js';

const SEEDS = SANITIZER ? 2 : 5;
const TOOLS =
  'tar c files nested links | tar xOv 2>&1; grep -r f nested; cp -r nested copy; du -ab nested; grep -rh f copy';

const WORKLOADS = {
  'stock tools': [['bash', '-c', TOOLS], { graphs: [GRAPH.tar, GRAPH.grep, GRAPH.cp, GRAPH.du], cwd: makeFixture }],
  'a walk that changes its tree': [[SCENARIOS, 'own_entry_replaced_below'], WALKING],
  'direct reads': [[SCENARIOS, 'offset_up_to_the_end'], STREAMING],
};

describe.for(['failed', 'short', 'cancelled', 'reordered', 'memory', 'threads', 'ring'])('%s', (fault) => {
  // Only the stream reads into buffers of the shim's, and so only its reads can be short.
  const workloads = Object.entries(WORKLOADS).filter(([, [, options]]) => fault !== 'short' || options === STREAMING);

  test.concurrent.for(workloads)('%s', async ([, [command, options]], context) => {
    if (options === STREAMING) skipWithoutDirectIo(context);
    const plain = await run('plain', command, options);
    expect(plain.status).toBe(0);

    const countFile = join(newFolder(), 'count');
    writeFileSync(countFile, Buffer.alloc(8));
    for (const engine of ENGINES) {
      let preIssued = 0;
      for (let seed = 1; seed <= SEEDS; seed++) {
        const env = { FAULTS: fault, FAULT_SEED: String(seed), FAULT_COUNT: countFile };
        const faulty = await run(engine, command, { ...options, preload: [FAULTY_SHIM], env });
        expect(outcome(faulty), `on the ${engine}, with seed ${seed}`).toEqual(outcome(plain));
        preIssued += faulty.counters.preIssued;
      }
      expect(preIssued).toBeGreaterThan(0);
    }
    expect(readFileSync(countFile).readBigUInt64LE(), 'faults injected').toBeGreaterThan(0n);
  });
});
