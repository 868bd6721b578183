/** An option is suggested only for a wait of the kind that it removes. The waits are those of a real mount. */
import { describe, expect, test } from 'vitest';
import { realStorage } from '../support/real-storage.js';
import { PYTHON } from '../support/shim.js';
import { Home, succeeded } from './support.js';

const python = (program: string) => [...PYTHON, '-c', `import mmap, os\n${program}`];
/** No listing and no list has these names, so nothing foresees them. */
const NAMES = "[f'tree/folder-{n * 7 % 40 % 5}/file-{n * 7 % 40}' for n in range(40)]";

async function reportOf(context, command: string[], prepare = (home: Home): unknown => home) {
  const home = new Home();
  home.tree('data/tree');
  prepare(home);
  const work = ({ path }) => {
    succeeded(home.foreactor([`--stats=${home.at('report')}`, ...command], { cwd: path }));
    return JSON.parse(home.read('report'));
  };
  return (await realStorage(context, 'sshfs', home.at('data')).use(work, { latencyUs: 20_000 })).result;
}

describe('--stats', () => {
  test('suggests --learn for reads that nothing foresaw', async (context) => {
    const { advice } = await reportOf(context, python(`for name in ${NAMES}: open(name).read()`));
    expect(advice).toContain('try --learn');
  });

  test('suggests --write-behind for new files', async (context) => {
    const { advice, waits } = await reportOf(
      context,
      python("os.mkdir('new')\nfor n in range(24): open(f'new/{n}', 'w').write('x')"),
    );
    expect(waits[0]).toMatchObject({ kind: 'changes', calls: 25 });
    expect(advice).toContain('try --write-behind');
  });

  test('suggests neither for a process per file', async (context) => {
    const { advice } = await reportOf(context, [
      'sh',
      '-c',
      'for n in 0 5 10 15 20 25 30 35; do cat tree/folder-0/file-$n; done',
    ]);
    expect(advice).toContain('give each more files');
  });

  test('suggests neither for the writes of one file', async (context) => {
    const { advice, waits } = await reportOf(context, [
      'dd',
      'if=/dev/zero',
      'of=large',
      'bs=64k',
      'count=30',
      'oflag=sync',
    ]);
    expect(waits[0].kind).toBe('writes');
    expect(advice).toBe(null);
  });

  test.for([
    ['reads', ['cksum', 'large']],
    ['page faults', python("file = open('large'); sum(mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)[::4096])")],
  ])('suggests neither for %s in a large file that is read ahead', async ([, command], context) => {
    const sparse = (home) =>
      succeeded(home.spawn(['sh', '-c', 'truncate -s 64M data/large && touch -d yesterday data/large']));
    const { advice, graphs } = await reportOf(context, command, sparse);
    expect(graphs.find(({ name }) => name === 'stream').warmed).toBeGreaterThan(100);
    expect(advice).toBe(null);
  });

  test('accounts for page faults, and for the time that is left', async (context) => {
    const program = `file = open('sparse', 'rb'); pages = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
for n in [9, 2, 30, 17, 5, 41]: pages[n << 22]
__import__('time').sleep(1)`;
    const sparse = (home) => succeeded(home.spawn(['truncate', '--size=200M', 'data/sparse']));
    const { waits } = await reportOf(context, python(program), sparse);
    const [faults, other] = ['page faults', 'other'].map((kind) => waits.find((wait) => wait.kind === kind));
    expect(faults.calls).toBeGreaterThanOrEqual(6);
    expect(faults.waitMs).toBeGreaterThanOrEqual(6 * 20);
    expect(faults.waitMs + (other?.waitMs ?? 0)).toBeGreaterThan(1000);
  });
});
