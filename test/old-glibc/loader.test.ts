/** The other tests of `make test-old-glibc` would pass on the machine's own glibc too. */
import { realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, test } from 'vitest';
import { expectActive, run, SHIM_BUILD, testProgram } from '../support/shim.js';
import { WALKING } from '../transparency/harness.js';

test.runIf(SHIM_BUILD === 'old-glibc')(
  'helpers work in a process whose libraries are all from glibc 2.28',
  async () => {
    const command = [testProgram('scenarios'), 'undisturbed_nested'];
    const ours = await run('pool', command, { ...WALKING, env: { LD_DEBUG: 'libs' } });
    expect(ours.status).toBe(0);
    expectActive('pool', ours);
    const loaded = ours.stderr.match(/(?<=calling init: ).*/g).map((path) => basename(realpathSync(path)));
    expect(loaded).toContain('libc-2.28.so');
    expect(loaded.filter((name) => !name.endsWith('-2.28.so'))).toEqual(['shim.so']);
  },
);
