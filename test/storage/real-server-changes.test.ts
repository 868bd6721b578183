/** Another machine changes files that a helper has opened, and then tells the program. */
import { expect, test } from 'vitest';
import { runAs, SHIMMED } from '../support/cold-runs.js';
import { MOUNTS, realStorage } from '../support/real-storage.js';
import { GRAPH } from '../support/shim.js';
import { makeFiles, newFolder } from '../transparency/harness.js';

// The checkpoint falls between the two directories. The sizes stay, so cached attributes would vouch for the old bytes.
const SCRIPT = String.raw`
  export CHANGE='for (@ARGV) { open my $file, "+<", $_ or die; print $file "TREE" }'
  tar cf "$LOCAL/archive" -b 1 --warning=no-file-changed --checkpoint=42 \
    --checkpoint-action=exec='perl -e "$CHANGE" "$SERVER"/tree/*/*' tree || test $? = 1
  tar xOf "$LOCAL/archive" | grep -oi tree | uniq -c`;

const folder = newFolder();
for (const directory of ['tree/d1', 'tree/d2']) makeFiles(folder, directory, 20);

// The others have a server or a cache of their own, which promises nothing about a change behind its back.
const mounts = MOUNTS.filter(([, { kind }]) => /sshfs|nfs|smb/.test(kind));

test.concurrent.for(mounts)('on %s, the program reads the new bytes', async ([, { kind, ...options }], context) => {
  const storage = realStorage(context, kind, folder);
  const serving = (['plain', ...SHIMMED] as const).map((setup) => [setup, 'auto'] as const);
  for (const [setup, serve] of [...serving, ['pool', 'no'] as const]) {
    const { result } = await storage.use(({ path, backing }) => {
      const env = { SERVER: backing, LOCAL: newFolder() };
      return runAs(setup, ['bash', '-eo', 'pipefail', '-c', SCRIPT], { graphs: [GRAPH.tar], cwd: path, env, serve });
    }, options);
    expect(result, setup).toMatchObject({
      status: 0,
      stderr: '',
      stdout: expect.stringMatching(/^ +20 tree\n +20 TREE\n$/),
    });
    const proof = serve === 'no' ? 'warmed' : 'served';
    if (setup === 'pool' || setup === 'ring') expect(result.counters[proof], setup).toBeGreaterThan(0);
  }
});
