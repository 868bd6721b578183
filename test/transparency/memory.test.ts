/** Peak memory beyond the plain run's, with the window as deep as it gets. `make soak` takes a million files. */
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { ENGINES, expectActive, GRAPH, run } from '../support/shim.js';
import { extraMibOf, newFolder, withPeakMemory } from './harness.js';

const FILES = Number(process.env.SOAK_ENTRIES ?? 100_000);
const SOAKING = process.env.SOAK_ENTRIES !== undefined;
const TOOLS = [['grep', '-r', 'absent'], ...(SOAKING ? [['du', '-sl']] : [])];
const MOST_EXTRA_MIB = 64;

// All but one name in a thousand are hard links, which are much quicker to make.
const RECIPE = `
  my ($files, $per_directory) = @ARGV;
  for (0 .. $files - 1) {
    my $directory = sprintf "d%d/d%d", $_ / $per_directory / 100, $_ / $per_directory % 100;
    make_path $directory unless $_ % $per_directory;
    my $path = "$directory/a-file-whose-number-is-$_";
    if ($_ % 1000) { link $original, $path or die } else { open my $f, ">", $original = $path or die; print $f "text" }
  }`;

test.for([
  ['in one directory', FILES],
  ['spread out', 20],
])(`${FILES} files %s`, { timeout: 3_600_000 }, async ([shape, perDirectory]) => {
  const cwd = newFolder();
  execFileSync('perl', ['-MFile::Path=make_path', '-e', RECIPE, String(FILES), String(perDirectory)], { cwd });
  for (const [tool, ...args] of TOOLS) {
    const command = withPeakMemory([tool, ...args]);
    const id = GRAPH[tool];
    // The pool has its default size, since each thread's stack counts.
    const options = { graphs: [id], depth: 1024, env: { [`UTHREADS_${id}`]: undefined }, cwd, timeoutMs: FILES };
    const plain = await run('plain', command, options);
    for (const engine of ENGINES) {
      const shimmed = await run(engine, command, options);
      expect(shimmed).toMatchObject({ stdout: plain.stdout, status: plain.status });
      expectActive(engine, shimmed);
      const extraMib = extraMibOf(shimmed, plain);
      expect(extraMib, `${tool} on the ${engine}`).toBeLessThan(MOST_EXTRA_MIB);
      if (SOAKING) console.log(`${tool}, ${shape}, ${engine}: ${extraMib.toFixed(1)} MiB extra`);
    }
  }
});
