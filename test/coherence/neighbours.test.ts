/** What the program does beside its walk, and beside the helpers: second opens, new files, and functions of its own. */
import { linkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { compareCold } from '../support/cold-runs.js';
import { compileProgram, writeFiles } from '../support/plugins.js';
import { real } from '../support/real-storage.js';
import { expectSameAsPlain, GRAPH, outcome, PYTHON, run } from '../support/shim.js';
import { makeFiles, makeFixture, newFolder } from '../transparency/harness.js';
import { compareOnMount, settled } from './support.js';

/** Reads half of the files, and gives helpers time to get to `ahead`, with no call that would synchronise. */
const HALF_WAY = `import os, time, threading
def read(name): return open(name, 'rb').read()
names = [f'files/{name}' for name in sorted(os.listdir('files'))]
for name in names[:20]: read(name)
until = time.monotonic() + 0.2
while time.monotonic() < until: pass
ahead = names[21]`;

/** Keeps the same helpers at work for three seconds. */
const OTHERS_FOR_LONG = `import time
for name in sorted(os.listdir('others')):
    open(f'others/{name}').read(); until = time.monotonic() + 0.05
    while time.monotonic() < until: pass`;

const walking = (script: string) => ({
  command: [...PYTHON, '-c', script],
  options: { graphs: [GRAPH.walk], argv0: undefined },
});
const fill = (folder: string) => makeFiles(folder, 'files', 40);
const AHEAD = Array.from({ length: 40 }, (_, n) => `files/f${n}`).sort()[21];

describe.concurrent('on a real mount', () => {
  test('a write by a hard link is seen, though sshfs shows it as another file', async (context) => {
    const { plain } = await compareOnMount(context, {
      mount: { kind: 'sshfs' },
      fill: (folder) => (fill(folder), linkSync(join(folder, AHEAD), join(folder, 'alias'))),
      ...walking(
        `${HALF_WAY}\nwith open('alias', 'r+b') as alias: alias.write(b'NEW')\nprint([read(name) for name in names[20:]])`,
      ),
    });
    expect(plain.stdout).toContain('NEW');
  });

  test.for([
    ['has opened it', `${HALF_WAY}\nos.open(ahead, os.O_RDONLY | os.O_SYNC)`],
    ['has had it open for long', `os.open('${AHEAD}', os.O_RDONLY)\n${OTHERS_FOR_LONG}\n${HALF_WAY}`],
  ] as const)(
    'where reads must be in order, no helper has a file open if the program %s',
    async ([, opens], context) => {
      const holders = `import glob, os
def leads_ahead(link):
    try: return os.readlink(link).endswith(ahead)
    except FileNotFoundError: return False
def holders(): return [link for link in glob.glob('/proc/self/task/*/fd/*') if f'/{os.getpid()}/' not in link and leads_ahead(link)]`;
      const folder = newFolder();
      fill(folder);
      makeFiles(folder, 'others', 60);
      const storage = real(context, settled(folder), { kind: 'rclone', options: '--no-seek' });
      const { command, options } = walking(`${holders}\n${opens}\nprint(holders())`);
      const { plain, shimmed } = await compareCold(storage, command, options, ['pool']);
      expect(plain.stdout).toBe('[]\n');
      expect(shimmed[0][1].counters.served).toBeGreaterThan(5);
    },
  );

  test('a link that sshfs refuses is tried once', async (context) => {
    const sleeps = "__import__('resource').getrusage(1).ru_nvcsw";
    const script = `${HALF_WAY}\nfor name in names[20:]: read(name)\nbefore = ${sleeps}
try: read('outside')
except OSError as error: print(error.errno, ${sleeps} - before < 12)`;
    await compareOnMount(context, {
      mount: { kind: 'sshfs' },
      fill: (folder) => (fill(folder), symlinkSync('/etc/passwd', join(folder, 'outside'))),
      ...walking(script),
    });
  });
});

test('helpers do not start while another thread is opening a file for writing', async () => {
  // The open of a FIFO lasts until it gets a reader. The change of group ends the helpers that imports have started.
  const script = `import os, threading, time
os.mkfifo('fifo'); writer = threading.Thread(target=lambda: open('fifo', 'w')); writer.start(); time.sleep(0.2)
os.setgid(os.getgid())
def has_helpers_after_walk(folder):
    for name in sorted(os.listdir(folder)): open(f'{folder}/{name}').read()
    return os.stat('/proc/self/task').st_nlink - 2 > threading.active_count()
print(has_helpers_after_walk('files')); open('fifo'); writer.join(); time.sleep(1)
print(has_helpers_after_walk('others'))`;
  const ours = await run('pool', [...PYTHON, '-c', script], { graphs: [GRAPH.walk], cwd: makeFixture });
  expect(ours).toMatchObject({ status: 0, stdout: 'False\nTrue\n' });
});

test('an empty memfd does not keep helpers away', async () => {
  const script = `import os\nos.memfd_create('empty'); os.setgid(os.getgid())\nprint([open(f'files/{name}').read() for name in sorted(os.listdir('files'))])`;
  const { pool } = await expectSameAsPlain([...PYTHON, '-c', script], { graphs: [GRAPH.walk], cwd: makeFixture });
  expect(pool.counters.served).toBeGreaterThan(12);
});

test("a library's own function with one of libc's names gets its arguments untouched", async () => {
  const cwd = writeFiles(newFolder(), {
    'own.c': `int getline(char *line, int room) { return line[0] = room; }
      int use(long a, long b, long c) { char line[9]; return getline(line, 9) + getline(line, 1); }`,
    'main.c': 'int use(long, long, long); int main(void) { return use(1, 2, 3); }',
  });
  compileProgram(cwd, 'own.c', '-shared', '-fPIC', '-o', 'libown.so');
  compileProgram(cwd, 'main.c', join(cwd, 'libown.so'), '-o', 'main');
  const ours = await run('pool', ['./main'], { graphs: [], cwd });
  expect(outcome(ours)).toEqual({ stdout: '', stderr: '', status: 10, signal: null });
});

test('a complaint does not pass the limit on the size of a file', async () => {
  const script = 'ulimit -c 0 -f 0; DEPTH_104=many /bin/true 2>log';
  expect(await run('pool', ['bash', '-c', script], { graphs: [], cwd: newFolder() })).toMatchObject({
    status: 0,
    signal: null,
  });
});
