/** Names that the process has listed or looked up, in a later pass or on another thread. */
import { describe, expect, test } from 'vitest';
import { compareCold, runCold, simulated } from '../support/cold-runs.js';
import { writeFiles } from '../support/plugins.js';
import { real } from '../support/real-storage.js';
import { GRAPH, PYTHON } from '../support/shim.js';
import { makeFiles, newFolder } from '../transparency/harness.js';
import { callsOfUse, expectForeseen, makeTree, PATHS } from './support.js';

const python = (program: string) => [...PYTHON, '-c', `import os, random, signal, threading\n${program}`];

const LIST = `names = [f'{folder}/{name}' for folder, _, files in os.walk('tree') for name in files]`;
const READ = 'def read(names): print([open(name).read() for name in names])';
const IN_THREAD = 'reader = threading.Thread(target=read, args=[names]); reader.start(); reader.join()';

describe('a second pass is foreseen', () => {
  const ORDERS = {
    'in the order of the first': '',
    backwards: 'names.reverse()',
    sorted: 'names.sort()',
    'sorted name by name': "names.sort(key=lambda name: name.split('/'))",
    'with files first': "names.sort(key=lambda name: (name.split('/')[:-1], name))",
  };
  test.concurrent.for(Object.entries(ORDERS))('on another thread, %s', async ([, reorder]) => {
    const cwd = writeFiles(makeTree(), { 'tree/a.txt': 'beside a', 'tree/c/z.txt': 'after y' });
    await expectForeseen(python(`${LIST}\n${reorder}\n${READ}\n${IN_THREAD}`), GRAPH.names, PATHS.length / 2, {
      cwd,
      graphs: [GRAPH.names],
      env: { [`DEPTH_${GRAPH.walk}`]: '4', [`UTHREADS_${GRAPH.walk}`]: '2' },
    });
  });

  test('of names that were only looked up', async () => {
    const program = `names = ${JSON.stringify(PATHS)}\nfor name in names: os.stat(name)\n${READ}\nread(names)`;
    await expectForeseen(python(program), GRAPH.names, PATHS.length / 2, { cwd: makeTree() });
  });
});

describe.concurrent('on sshfs, at default settings', () => {
  const folder = newFolder();
  for (let n = 0; n < 8; n++) makeFiles(folder, `tree/${n % 2}/d${n}`, 15);
  const options = { graphs: [GRAPH.walk, GRAPH.names] };

  async function served(context, program: string): Promise<number> {
    const storage = real(context, folder, { kind: 'sshfs', latencyUs: 5000 });
    const { shimmed } = await compareCold(storage, python(program), options, ['adaptive']);
    return shimmed[0][1].counters.served;
  }

  test('a thread that was started with signals blocked is served', async (context) => {
    const block = 'signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])';
    expect(await served(context, `${LIST}\nnames.sort()\n${READ}\n${block}\n${IN_THREAD}`)).toBeGreaterThan(60);
  });

  test('two threads are served at once', async (context) => {
    const program = `texts = {}
def walk(top): texts[top] = [open(f'{folder}/{name}').read() for folder, _, files in os.walk(top) for name in files]
threads = [threading.Thread(target=walk, args=[f'tree/{n}']) for n in range(2)]
for thread in threads: thread.start()
for thread in threads: thread.join()
print(sorted(texts.items()))`;
    // Each has 60 files.
    expect(await served(context, program)).toBeGreaterThan(70);
  });
});

describe.concurrent('waste is charged to what caused it', () => {
  const folder = newFolder();
  makeFiles(folder, 'modules/library', 300);
  for (let n = 0; n < 10; n++) makeFiles(folder, `data/tree/d${n}`, 20);
  const SHUFFLED = `names = [f'modules/library/{name}' for name in sorted(os.listdir('modules/library'))]
random.Random(1).shuffle(names)
${READ}`;
  const run = (context, setup, program) =>
    runCold(simulated(context, folder, { latencyUs: 2000 }), setup, python(program), {
      graphs: [GRAPH.walk, GRAPH.names],
    });

  test('a walk is foreseen after wasted guesses in another tree', async (context) => {
    const walk = `read(f'{folder}/{name}' for folder, _, files in os.walk('data/tree') for name in files)`;
    expect(callsOfUse(await run(context, 'adaptive', `${SHUFFLED}\nread(names[:100])\n${walk}`))).toBeGreaterThan(120);
  });

  test('guesses that keep failing stop soon, in forked workers too', async (context) => {
    const program = `${SHUFFLED}
for part in range(3):
    if not os.fork(): read(names[part::3]); os._exit(0)
    os.wait()`;
    const [plain, ours] = await Promise.all([run(context, 'plain', program), run(context, 'adaptive', program)]);
    expect(ours.counters.preIssued).toBeGreaterThan(0);
    expect(ours.counts.opens).toBeLessThan(1.4 * plain.counts.opens);
  });
});
