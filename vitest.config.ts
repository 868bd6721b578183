import { defineConfig } from 'vitest/config';

const timeouts = { testTimeout: 120_000, hookTimeout: 120_000 };

/** The shim's tests run again with each sanitized copy of it, which test/support/shim.ts chooses by this variable. */
function sanitized(name: string) {
  const include = ['test/{transparency,property}/*.test.ts'];
  // These are about the shim as it is installed, and its size. A sanitizer would also report rsync's own slips.
  const exclude = ['**/{real-software,network,memory,large-trees}.test.ts'];
  return { test: { ...timeouts, name, include, exclude, env: { SANITIZER: name } } };
}

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      { test: { ...timeouts, name: 'tests', include: ['test/**/*.test.ts'] } },
      sanitized('address'),
      sanitized('thread'),
    ],
  },
});
