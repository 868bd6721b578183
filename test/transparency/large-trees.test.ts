import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { ENGINES, expectSameAsPlain, GRAPH, run } from '../support/shim.js';
import { extraMibOf, newFolder, withPeakMemory } from './harness.js';

/** `make soak` takes a million. */
const WIDTH = Number(process.env.SOAK_ENTRIES ?? 12_000);
const TIMEOUT_MS = 3_600_000;

/** A recipe is Perl, which has no trouble with odd names or long paths. `put` makes a file. */
function makeTree(recipe: string): string {
  const cwd = newFolder();
  execFileSync('perl', ['-e', `sub put { open my $f, ">", $_[0] or die; print $f "in $_[0]" } ${recipe}`], { cwd });
  return cwd;
}

/** All but one name in a thousand are hard links, which are much quicker to make. */
const wideRecipe = (entries: number) =>
  `$_ % 1000 ? link("f" . ($_ - $_ % 1000), "f$_") : put("f$_") for 0..${entries - 1}`;

const checksumOf = (command: string) => ['bash', '-c', `set -o pipefail; ${command} | cksum`];

describe('unusual trees', () => {
  const RECIPES = {
    'names that are not UTF-8': String.raw`put("$_\xff\xfe\n\t\\ -") for 1..40; mkdir "\x80"; put("\x80/\xc3$_") for 1..9`,
    'names of 255 bytes': 'put(sprintf "%0255d", $_) for 1..40',
    'paths past PATH_MAX': 'for (1..30) { put("f$_") for 1..3; mkdir "d" x 200; chdir "d" x 200 }',
    '2,000 levels': 'for (1..2000) { put("f") if $_ % 50 == 1; mkdir "d"; chdir "d" }',
    'a directory wide enough for fts to sort it': wideRecipe(WIDTH),
  };
  const COMMANDS = { du: 'du -abl', grep: 'grep -ra in', tar: 'tar c .' };

  test.for(Object.entries(RECIPES))('%s', { timeout: TIMEOUT_MS }, async ([, recipe]) => {
    const cwd = makeTree(recipe);
    for (const [tool, command] of Object.entries(COMMANDS)) {
      const options = { graphs: [GRAPH[tool]], cwd, timeoutMs: 60_000 + WIDTH };
      const { plain } = await expectSameAsPlain(checksumOf(command), options);
      expect(plain).toMatchObject({ status: 0, stderr: '' });
      expect(plain.stdout).not.toMatch(/ 0\n/);
    }
  });
});

test('look-ahead goes on past the 100,000 entries that one listing holds', async () => {
  const cwd = makeTree(wideRecipe(120_000));
  const runs = await expectSameAsPlain(checksumOf('ls -lU'), { graphs: [GRAPH.ls], depth: 256, cwd });
  for (const engine of ENGINES) expect(runs[engine].counters.warmed).toBeGreaterThan(105_000);
});

// Nothing is issued before the program has confirmed a call, so the depth alone would not stop the graph.
test('a graph that is not trusted yet does not predict a whole directory', async () => {
  const cwd = makeTree(wideRecipe(100_000));
  const timed = withPeakMemory(['grep', '-r', 'absent']);
  const options = { graphs: [GRAPH.grep], cwd };
  const plain = await run('plain', timed, options);
  for (const engine of ENGINES) {
    const result = await run(engine, timed, options);
    expect(result.status).toBe(plain.status);
    expect(result.counters.served).toBeGreaterThan(90_000);
    expect(extraMibOf(result, plain)).toBeLessThan(20);
  }
});
