import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { expectSameAsPlain, GRAPH } from '../support/shim.js';
import { newFolder } from './harness.js';

describe('unusual trees', () => {
  const WIDTH = Number(process.env.SOAK_ENTRIES ?? 12_000);
  const TREES = {
    'names that are not UTF-8': String.raw`put("$_\xff\xfe\n\t\\ -") for 1..40; mkdir "\x80"; put("\x80/\xc3$_") for 1..9`,
    'names of 255 bytes': 'put(sprintf "%0255d", $_) for 1..40',
    'paths past PATH_MAX': 'for (1..30) { put("f$_") for 1..3; mkdir "d" x 200; chdir "d" x 200 }',
    '2,000 levels': 'for (1..2000) { put("f") if $_ % 50 == 1; mkdir "d"; chdir "d" }',
    'a directory wide enough for fts to sort it': `put("f0"); $_ % 1000 ? link("f" . ($_ - $_ % 1000), "f$_") : put("f$_") for 1..${WIDTH}`,
  };

  test.for(Object.entries(TREES))('%s', { timeout: 3_600_000 }, async ([, recipe]) => {
    const cwd = newFolder();
    execFileSync('perl', ['-e', `sub put { open my $f, ">", $_[0] or die; print $f "in $_[0]" } ${recipe}`], { cwd });
    for (const [tool, args] of [
      ['du', '-abl'],
      ['grep', '-ra in'],
      ['tar', 'c .'],
    ]) {
      const command = ['bash', '-c', `set -o pipefail; ${tool} ${args} | cksum`];
      const { plain } = await expectSameAsPlain(command, { graphs: [GRAPH[tool]], cwd, timeoutMs: 60_000 + WIDTH });
      expect(plain.stdout).not.toMatch(/ 0\n/);
    }
  });
});
