/** Another machine changes files that a helper has opened, and then tells the program. */
import { expect, test } from 'vitest';
import { settled } from '../coherence/support.js';
import { runAs, SHIMMED } from '../support/cold-runs.js';
import { MOUNTS, realStorage } from '../support/real-storage.js';
import { GRAPH, PYTHON } from '../support/shim.js';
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

/** It makes no call that would synchronise, while helpers get to the file and the server's side is rewritten. */
const APPENDER = `import os, sys, time
def spin(seconds):
    until = time.monotonic() + seconds
    while time.monotonic() < until: pass
names = [f'tree/d1/{name}' for name in sorted(os.listdir(os.environ['SERVER'] + '/tree/d1'))]
link, at_server = os.environ['LOCAL'] + '/link', os.environ['SERVER'] + '/' + names[11]
os.symlink(os.path.abspath(names[11]), link)
server = os.open(at_server, os.O_WRONLY)
os.listdir('tree/d1')
for name in names[:10]: open(name).read()
spin(0.2); os.write(server, b'TREE'); os.close(server)
with open(link if sys.argv[1] == 'link' else names[11], 'a') as file: file.write('tail')
content = open(at_server).read()
print(content[:4], content[-4:])`;

// s3fs gives a second open of a file the contents that the first has fetched.
test.concurrent.for(MOUNTS.some(([, { kind }]) => kind === 's3fs') ? ['name', 'link'] : [])(
  'on s3fs, an append by a %s keeps the new bytes',
  async (way, context) => {
    for (const setup of ['plain', 'adaptive'] as const) {
      const { result } = await realStorage(context, 's3fs', settled(folder)).use(
        ({ path, backing }) => {
          const env = { SERVER: backing, LOCAL: newFolder() };
          return runAs(setup, [...PYTHON, '-c', APPENDER, way], { graphs: [GRAPH.walk], cwd: path, env });
        },
        { latencyUs: 5000 },
      );
      expect(result, setup).toMatchObject({ status: 0, stderr: '', stdout: 'TREE tail\n' });
      if (setup !== 'plain') expect(result.counters.served).toBeGreaterThan(0);
    }
  },
);
