/** Users' plugins on slow storage. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { compareCold, mostBytesFor, simulated } from '../support/cold-runs.js';
import { buildWrappable, folderWith, pluginText } from '../support/plugins.js';
import { ENGINES } from '../support/shim.js';
import { makeFiles, newFolder, SCENARIOS } from '../transparency/harness.js';

async function compiled(source: string): Promise<string> {
  const folder = folderWith({ 'plugin.ts': source });
  await buildPlugin(join(folder, 'plugin.ts'), join(folder, 'plugin.so'));
  return join(folder, 'plugin.so');
}

const FIRST_FILES = `
import { definePlugin, type Directory, list, openat, openDirectory, warm } from 'foreactor/plugin';

export default definePlugin({
  id: 1,
  name: 'first-files',
  programs: ['first-files'],
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    for (const entry of list(directory)) {
      if (entry.isDirectory) warm(openat(openDirectory(directory, entry.name), 'f0', 0));
    }
  },
});`;

test('entry.isDirectory is right whether or not the listing says', async (context) => {
  const DIRECTORIES = 20;
  const folder = newFolder();
  makeFiles(folder, '.', DIRECTORIES);
  for (let n = 0; n < DIRECTORIES; n++) makeFiles(folder, `d${n}`, 1);
  const options = { graphs: [1], plugins: [await compiled(FIRST_FILES)], argv0: 'first-files' };
  for (const noTypes of [false, true]) {
    // A wait must outlast a helper's wait for a processor, or the program could outrun the listing.
    const storage = simulated(context, folder, { noTypes, latencyUs: 10_000 });
    const { shimmed } = await compareCold(storage, [SCENARIOS, 'first_file_of_each_directory'], options, [...ENGINES]);
    for (const [engine, { counters }] of shimmed) {
      // Each directory gives two opens, so no fewer than half were known for what they are.
      const label = `on the ${engine}, ${noTypes ? 'without' : 'with'} types`;
      expect(counters.served + counters.warmed, label).toBeGreaterThan(DIRECTORIES);
    }
  }
});

const ROWS = 8000;
/** A short function that is called for each row, as sqlite3_step is. Every eighth row lies on a new page. */
const STEPPER = `
#include <fcntl.h>
#include <unistd.h>
__attribute__((noinline)) int work(int fd, int row) {
    _Alignas(4096) char page[4096];
    return row % 8 || pread(fd, page, 4096, (1 + row / 8 * 997L % 1000) * 4096) == 4096;
}
int main(void) {
    int fd = open("data", O_RDONLY | O_DIRECT);
    for (int row = 0; row < ${ROWS}; row++) if (!work(fd, row)) return 1;
}`;

test('a graph whose guesses are all wrong comes to rest', async (context) => {
  const program = buildWrappable(folderWith({ 'stepper.c': STEPPER }), 'stepper.c');
  const plugin = await compiled(pluginText('graph(fd: Fd) { pread(fd, 4096, 0); pread(fd, 4096, 1020 * 4096); }'));
  const folder = newFolder();
  writeFileSync(join(folder, 'data'), Buffer.alloc(1024 * 4096));
  const storage = simulated(context, folder, { latencyUs: 500, posesAsSshfs: true });
  const { plain, shimmed } = await compareCold(storage, [program], { graphs: [1], plugins: [plugin] }, ['adaptive']);
  for (const [, { counters, counts }] of shimmed) {
    expect(counters.preIssued).toBeGreaterThan(0);
    expect(counters.preIssued).toBeLessThan(ROWS / 4);
    expect(counts.bytesRead).toBeLessThanOrEqual(mostBytesFor(plain.counts.bytesRead));
  }
});
