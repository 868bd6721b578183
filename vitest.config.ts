import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

// The processor of the guest, where `make test-network` runs, is emulated.
const timeoutMs = process.env.IN_GUEST ? 1_200_000 : 120_000;
// An inner make must not know of the outer one. An outermost bash whose input is a socket reads ~/.bashrc.
const shells = { MAKEFLAGS: '', MAKELEVEL: '0', SHLVL: '2' };
// The machine's own settings can make these programs read other files, or start a monitor.
const programs = { GIT_CONFIG_NOSYSTEM: '1', PYTHONNOUSERSITE: '1', PERL5OPT: '', TAR_OPTIONS: '' };
const env = { ...shells, ...programs };
const common = { testTimeout: timeoutMs, hookTimeout: timeoutMs, env };

/** The shim's tests run again with each sanitized copy of it, which test/support/shim.ts chooses by this variable. */
function sanitized(name: string) {
  const include = [
    'test/{transparency,property}/*.test.ts',
    'test/storage/{habits,listings}.test.ts',
    'test/learn/calls.test.ts',
    'test/sources/{lists,walks,git,sqlite}.test.ts',
  ];
  // These are about the shim as it is installed, and its size. A sanitizer would also report rsync's own slips.
  const exclude = ['**/{host,real-software,network,memory,large-trees,default-settings}.test.ts'];
  return { test: { ...common, name, include, exclude, env: { ...env, SANITIZER: name } } };
}

/** These need what `make test-packages` builds. */
const unbuilt = process.env.WITH_PACKAGES ? [] : ['test/packages/**'];

/** It drops the machine's caches. Where files can only be read in order, that fails even a plain reader beside it. */
const ALONE = 'test/cli/cold.test.ts';

/** These take minutes. Left to its own order, which goes by a file's size, vitest would end with one of them alone. */
const LONG = /test\/(install\/(git|tarball)|cli\/plugins|compiler\/errors\/native|demoapps\/commands)\.test/;

class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) => (LONG.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    // A test on slow storage mostly waits, so one worker for each core would leave the cores idle.
    maxWorkers: availableParallelism() + 2,
    sequence: { sequencer: LongestFirst },
    projects: [
      { test: { ...common, name: 'tests', include: ['test/**/*.test.ts'], exclude: [ALONE, ...unbuilt] } },
      sanitized('address'),
      sanitized('thread'),
      { test: { ...common, name: 'alone', include: [ALONE], sequence: { groupOrder: 1 } } },
    ],
  },
});
