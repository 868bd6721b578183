/** A listing that a helper has read first is what the program would have read itself. */
import { describe, expect, test } from 'vitest';
import { compareCold, simulated } from '../support/cold-runs.js';
import { ENGINES, GRAPH, SANITIZER } from '../support/shim.js';
import { compareServed, eachScenario, makeFiles, newFolder, SCENARIOS, WALKING } from '../transparency/harness.js';
import { LIKE_SSHFS } from './habits.js';
import { crowd, makeListings } from './listings.js';

const crowded = crowd(makeListings());

describe('names, order and types are the same', () => {
  eachScenario('listed_', (name) => compareServed(name, { ...WALKING, cwd: crowded }));
  eachScenario('emptied_', (name) => compareServed(name, { ...WALKING, cwd: () => crowd(makeListings()) }));
});

describe.for([
  ['only the first listing has types', { typesOnce: true }],
  ...(SANITIZER ? [] : [['a directory is empty after a rewind', { noRewind: true }]]),
])('and where %s', ([, habits]) => {
  eachScenario('listed_', async (name, context) => {
    const storage = simulated(context, crowded, { latencyUs: 0, ...habits });
    const { shimmed } = await compareCold(storage, [SCENARIOS, name], WALKING, [...ENGINES]);
    for (const [setup, { counters }] of shimmed) expect(counters.served + counters.warmed, setup).toBeGreaterThan(0);
  });
});

describe("a listing shows the program's own change", () => {
  for (const prefix of ['named_', 'unnamed_']) {
    eachScenario(prefix, async (name) => {
      const { plain } = await compareServed(name, { ...WALKING, cwd: () => makeListings() });
      expect(plain.stdout.match(/entries, changed/g)).toHaveLength(2);
    });
  }
});

test.concurrent.for([
  ['is served', 'tar', GRAPH.tar, 'auto'],
  ['is only warmed', 'tar', GRAPH.tar, 'no'],
  ['no graph names', 'count', GRAPH.walk, 'auto'],
] as const)('a program that trusts the types, and %s, finds every file', async ([, argv0, graph, serve], context) => {
  const folder = newFolder();
  for (let n = 0; n < 36; n++) makeFiles(folder, `t${n % 6}/d${n}`, 3);
  const storage = simulated(context, folder, { ...LIKE_SSHFS, latencyUs: 1000 });
  const options = { graphs: [graph], argv0, serve };
  const { plain, shimmed } = await compareCold(storage, [SCENARIOS, 'counted_by_type'], options);
  expect(plain.stdout).toBe('108 files\n');
  for (const [setup, { counters }] of shimmed) expect(counters.preIssued, setup).toBeGreaterThan(0);
});
