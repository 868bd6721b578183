/** Another machine changes files before the program opens them. Each is read as one version, with no error. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compareOnMount } from '../coherence/support.js';
import { SEED, SOAKING } from '../property/settings.js';
import { MOUNTS } from '../support/real-storage.js';
import { SCENARIOS } from '../transparency/harness.js';

const ROUNDS = Number(process.env.SOAK_ROUNDS ?? 1);
/** On both sides of one request, of the kernel's read-ahead, and of what is read early. */
const SIZES = [100, 20_000, 40_000, 300_000, 100, 20_000, 1_500_000, 40_000, 300_000, 100, 20_000, 5_000_000];

function makeVersions(folder: string): void {
  mkdirSync(join(folder, 'versions'));
  for (const [n, bytes] of [...SIZES, ...SIZES].entries())
    writeFileSync(join(folder, `versions/f${n}`), Buffer.alloc(bytes, 'a'));
}

// The others have a server or a cache of their own, which promises nothing about a change behind its back.
const mounts = MOUNTS.filter(([, { kind }]) => /sshfs|nfs|smb/.test(kind));

test.concurrent.for(mounts)('%s', { timeout: 600_000 * ROUNDS }, async ([, mount], context) => {
  for (let round = 0; round < ROUNDS; round++) {
    const { plain } = await compareOnMount(context, {
      mount,
      fill: makeVersions,
      command: [SCENARIOS, 'changed_at_the_server'],
      options: { env: { SEED: String(SEED + round) }, timeoutMs: 300_000 },
    });
    expect(plain.stdout.match(/bytes of one$/gm)).toHaveLength(2 * SIZES.length);
  }
  if (SOAKING) console.log(`No mixed file from seed ${SEED} in ${ROUNDS} rounds`);
});
