/** Rule 9 of docs/write-behind.md at full size, for `make soak`. */
import { expect, test } from 'vitest';
import { succeeded } from '../cli/support.js';
import { SOAKING, TIMEOUT_MS } from '../property/settings.js';
import { python, Site } from './support.js';

const MIB = 2 ** 20;
const MOST_CHANGES = 4096;
/** The file that was open when the bound was reached comes on top. */
const MOST_SPOOLED_BYTES = (256 + 4) * MIB;
const MOST_MEMORY_BYTES = 512 * MIB;

/** Writes an archive of files that are all alike, a hundred to a directory. */
const PACK = `
import sys, tarfile
count, size = map(int, sys.argv[1:])
for n in range(count):
    entry = tarfile.TarInfo(f'{n // 10000}/{n // 100}/{n}')
    entry.size, entry.mtime = size, 10**9
    sys.stdout.buffer.write(entry.tobuf() + b'x' * size)
sys.stdout.buffer.write(bytes(10240))`;

test.runIf(SOAKING).for([
  ['200,000 files', 200_000, 512],
  ['5 GB', 2400, 2 * MIB],
] as const)('extracting %s stays within the bounds', { timeout: TIMEOUT_MS }, async ([, count, size], context) => {
  const site = await new Site(context).connect({ latencyUs: 1000 });
  site.write('pack.py', PACK);
  const peak = "awk '/VmHWM/ { print $2 * 1024 }' /proc/$PPID/status";
  const memoryBytes = Number(
    succeeded(await site.behind(`/usr/bin/python3 ~/pack.py ${count} ${size} | tar x; ${peak}`)),
  );
  const { stats } = site;
  console.log({ ...stats, memoryBytes });
  expect(Number(succeeded(await site.plain(`find $SERVER -type f -size ${size}c | wc -l`)))).toBe(count);
  expect(stats.bytes).toBeGreaterThan(0.9 * count * size);
  expect(stats.peakChanges).toBeLessThanOrEqual(MOST_CHANGES);
  expect(stats.peakBytes).toBeLessThanOrEqual(MOST_SPOOLED_BYTES);
  expect(memoryBytes).toBeLessThan(MOST_MEMORY_BYTES);
});

test.runIf(SOAKING).for([
  ['changes', 5500, 1, 'peakChanges', MOST_CHANGES, MOST_CHANGES],
  ['bytes', 120, 3 * MIB, 'peakBytes', 256 * MIB, MOST_SPOOLED_BYTES],
] as const)(
  'a program that outruns the server waits at the bound of %s',
  { timeout: TIMEOUT_MS },
  async ([, count, size, peak, least, most], context) => {
    const site = await new Site(context).connect({ latencyUs: size > 1 ? 20_000 : 4000 });
    succeeded(
      await site.behind(python(site, `os.mkdir('a')\nfor n in range(${count}): put(f'a/{n}', bytes(${size}))`)),
    );
    expect(site.stats[peak]).toBeGreaterThanOrEqual(least);
    expect(site.stats[peak]).toBeLessThanOrEqual(most);
    expect(Number(succeeded(await site.plain(`find $SERVER -type f -size ${size}c | wc -l`)))).toBe(count);
  },
);
