import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { ENGINES, FAULTY_SHIM, GRAPH, run, SANITIZER, scratchFolder } from '../support/shim.js';
import { describeTree, plantTree, scripts, trees } from './scripts.js';
import { LEAST_CALLS, SEED, SOAKING, TIMEOUT_MS } from './settings.js';

const PERFORM = packagePath('build/test/perform');
const CASES_PER_ROUND = 10;

const settings = fc.record({
  program: fc.constantFrom('tar', 'tar', 'tar', 'cp', 'grep', 'du', 'walk'),
  depth: fc.constantFrom(64, 16, 2, 1),
  serve: fc.constantFrom('always', 'always', 'always', 'auto', 'no'),
});

/** Runs one case in all three modes, and adds what happened to the totals. */
async function compareCase(folder, totals, [tree, script, { program, depth, serve }], extraOptions) {
  const scriptFile = join(folder, 'script');
  writeFileSync(scriptFile, script.join('\n'));
  const perform = async (mode) => {
    const cwd = mkdtempSync(join(folder, mode));
    plantTree(cwd, tree);
    const user = extraOptions.user ? [String(extraOptions.user)] : [];
    if (extraOptions.user) execFileSync('chown', ['-hR', ...user, cwd]);
    const options = { graphs: [GRAPH[program], GRAPH.stream], argv0: program, depth, serve, cwd, ...extraOptions };
    const { stdout, stderr, status, signal, counters } = await run(mode, [PERFORM, scriptFile, ...user], options);
    const seen = { stderr, status, signal, results: stdout.split('\n').slice(1), tree: describeTree(cwd) };
    rmSync(cwd, { recursive: true });
    return { seen, counters };
  };

  const plain = await perform('plain');
  expect(plain.seen).toMatchObject({ stderr: '', status: 0 });
  totals.cases++;
  totals.calls += plain.seen.results.length;
  for (const engine of ENGINES) {
    const { seen, counters } = await perform(engine);
    // fast-check reports only the message, and not the difference.
    const at = plain.seen.results.findIndex((result, index) => result !== seen.results[index]);
    const difference = `${seen.signal ?? ''} ${seen.stderr} ${seen.results[at] ?? ''} in place of ${plain.seen.results[at] ?? 'nothing'}`;
    expect(seen, `on the ${engine}: ${difference}`).toEqual(plain.seen);
    for (const counter of ['preIssued', 'served', 'warmed']) totals[engine][counter] += counters[counter];
  }
}

async function checkCalls(leastCalls, extraOptions) {
  const folder = scratchFolder();
  const counters = () => ({ preIssued: 0, served: 0, warmed: 0 });
  const totals = { cases: 0, calls: 0, pool: counters(), ring: counters() };
  const property = fc.asyncProperty(fc.tuple(trees, scripts, settings), extraOptions, (example, options) =>
    compareCase(folder, totals, example, options),
  );
  for (let round = 0; totals.calls < leastCalls; round++) {
    // Shrinking a failure takes minutes, so it is left to `make soak`.
    const options = { numRuns: CASES_PER_ROUND, includeErrorInReport: true, endOnFailure: !SOAKING };
    await fc.assert(property, { ...options, seed: SEED * 100_000 + round });
  }
  for (const engine of ENGINES) {
    for (const [counter, count] of Object.entries(totals[engine])) expect(count, counter).toBeGreaterThan(0);
  }
  if (SOAKING) console.log(`No difference from seed ${SEED}: ${JSON.stringify(totals)}`);
}

test('random calls give the same results, errno values and tree', { timeout: TIMEOUT_MS }, () =>
  checkCalls(LEAST_CALLS, fc.constant({})),
);

test('and the same while the engine fails at random', { timeout: TIMEOUT_MS }, () =>
  checkCalls(
    LEAST_CALLS / 2,
    fc.nat().map((seed) => ({ preload: [FAULTY_SHIM], env: { FAULTS: 'all', FAULT_SEED: String(seed) } })),
  ),
);

// A sanitizer needs more address space than the limit leaves.
test('and under tight limits', { timeout: TIMEOUT_MS }, ({ skip }) => {
  skip(process.getuid() !== 0 || !!SANITIZER, 'needs root, and no sanitizer');
  return checkCalls(LEAST_CALLS / 2, fc.constant({ user: 3_000_000 + process.pid }));
});
