/** Rule 8: early work has let go before a child starts, and a barrier holds on any thread. */
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { compileProgram, writeFiles } from '../support/plugins.js';
import { expectSameAsPlain, GRAPH } from '../support/shim.js';
import {
  compare,
  eachScenario,
  makeFiles,
  makeFixture,
  newFolder,
  SCENARIOS,
  skipUnlessWorks,
} from '../transparency/harness.js';
import { compareOnMount } from './support.js';

/** As glibc 2.39 has it: a child that starts by no function that another wrapper sees. */
function laterLibc(): string {
  const source = `#include <dlfcn.h>
    int pidfd_spawn(long a, long b, long c, long d, long e, long f) {
      return ((int (*)())dlsym(dlopen("libc.so.6", RTLD_NOW), "posix_spawn"))(a, b, c, d, e, f);
    }`;
  const folder = writeFiles(newFolder(), { 'later.c': source });
  compileProgram(folder, 'later.c', '-shared', '-fPIC', '-ldl', '-o', 'later.so');
  return join(folder, 'later.so');
}

describe('on sshfs, a child can remove the folder that its parent has begun to read', () =>
  eachScenario('cleaned_by_', async (name, context) => {
    const later = name.endsWith('pidfd_spawn') ? [laterLibc()] : [];
    const { plain, shimmed } = await compareOnMount(context, {
      mount: { kind: 'sshfs' },
      fill: (folder) => makeFiles(folder, 'files', 24),
      command: ['sh', '-c', `LD_PRELOAD="$LD_PRELOAD ${later}" exec bash -c 'exec -a tar ${SCENARIOS} ${name}'`],
      options: { argv0: undefined },
    });
    expect(plain.stdout).toContain('ENOENT = 1');
    expect(shimmed[0].counters.served).toBeGreaterThan(0);
  }));

test('a child can unmount what its parent has begun to read', async (context) => {
  skipUnlessWorks(context, 'unshare', '--mount', 'true');
  const script = `mount -t tmpfs tmpfs others && cp files/* others
    for name in others/*; do read -r line <$name; ((++n < 8)) || break; done; umount others && echo unmounted`;
  const { plain } = await expectSameAsPlain(['unshare', '--mount', 'bash', '-c', script], {
    graphs: [GRAPH.walk],
    cwd: makeFixture,
  });
  expect(plain.stdout).toBe('unmounted\n');
});

test('no barrier returns while another thread is still stopping the helpers', async () => {
  expect((await compare('simultaneous_barriers')).plain.stdout).toContain('\n0 returned early');
});

test('no helper is left after barriers that contended for their lock', async () => {
  expect((await compare('contended_barriers')).plain.stdout).toContain('CLONE_THREAD) = 0');
});
