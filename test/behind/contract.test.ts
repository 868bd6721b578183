/** The rules of docs/write-behind.md while nothing fails, on sshfs. Each program asserts what it sees. */
import { readFileSync, statSync } from 'node:fs';
import { describe, expect, test, type TestContext } from 'vitest';
import { succeeded } from '../cli/support.js';
import { COUNT, python, Site } from './support.js';

const SLOW = { latencyUs: 5000 };
const isRoot = process.getuid() === 0;

async function passes(context: TestContext, code: string, prepare?: (site: Site) => void) {
  const site = new Site(context);
  site.write('served/old/file', 'old');
  prepare?.(site);
  await site.connect(SLOW);
  expect(await site.behind(python(site, code))).toMatchObject({ status: 0, stderr: '' });
  expect(site.spools).toEqual([]);
  return site;
}

describe('1: inside the command, nothing changes', () => {
  test('a child, the loader and the calls inside libc see what is pending', async (context) => {
    await passes(
      context,
      `
      fill('a')
      assert subprocess.check_output(['cat', f'a/{COUNT - 1}']) == b'data'
      fill('b')
      put('b/library.so', get(os.environ['HOME'] + '/library.so'))
      assert ctypes.CDLL('b/library.so').answer() == 42
      fill('c')
      found = (ctypes.c_size_t * 16)()
      assert ctypes.CDLL(None).glob(b'c/*', 0, None, found) == 0 and found[0] == COUNT
      fill('d')
      put('d/script', b'#!/bin/sh\\necho ran')
      os.chmod('d/script', 0o755)
      assert subprocess.check_output('d/script') == b'ran\\n'`,
      (site) => site.compile('library.so', 'int answer(void) { return 42; }', '-shared'),
    );
  });

  test("a directory's time moves exactly when a name in it does", async (context) => {
    const site = await passes(
      context,
      `
      for name in 'abc':
          fill(name, 9)
          os.unlink(f'{name}/0')
          os.utime(name, (10**9, 10**9))
      put('b/1')
      put('c/brief'); os.unlink('c/brief')
      assert [os.stat(name).st_mtime == 10**9 for name in 'abc'] == [True, True, False]`,
    );
    const isKept = (name) => statSync(`${site.mount.backing}/${name}`).mtimeMs === 10 ** 12;
    expect(['a', 'b', 'c'].map(isKept)).toEqual([true, true, false]);
  });

  test('a file keeps its inode number, and a new one its descriptor number', async (context) => {
    await passes(
      context,
      `
      fill('a')
      lowest = os.dup(0); os.close(lowest)
      fd = os.open('a/new', os.O_WRONLY | os.O_CREAT, 0o666)
      inode = os.fstat(fd).st_ino
      os.close(fd)
      assert fd == lowest and os.stat('a/new').st_ino == inode
      assert 'new' in os.listdir('a') and os.path.exists(SERVER + '/a/new')
      assert os.stat('a/new').st_ino == inode`,
    );
  });
});

test('2: when the command returns, each change is done', async (context) => {
  const site = await passes(context, `fill('a')`);
  expect(site.onServer('a')).toHaveLength(COUNT);
  expect(site.stats).toMatchObject({ deferred: COUNT - 1, failed: 0, bytes: 4 * (COUNT - 1) });
});

test('2: so it waits for a file that a process in the background has open, and says so', async (context) => {
  const site = await new Site(context).connect();
  const code = `
    reader, writer = os.pipe()
    if os.fork(): os.read(reader, 1), sys.exit()
    os.mkdir('a'); put('a/first')
    with open('a/log', 'w') as log:
        os.write(writer, b'.')
        pause()
        log.write('late')`;
  const run = site.startBehind(python(site, code));
  await expect.poll(() => run.output.stderr, { timeout: 60_000 }).toMatch(/waiting for a process to close .*a\/log/);
  run.resume();
  succeeded(await run.ended);
  expect(readFileSync(`${site.mount.backing}/a/log`, 'utf8')).toBe('late');
});

test('3: a call returns early only where its answer is known', async (context) => {
  await passes(
    context,
    `
    fill('a')
    create = lambda path: os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL)
    assert error_of(create, f'a/{COUNT - 1}') == 'EEXIST'
    assert error_of(os.stat, 'a/absent') == error_of(create, 'a/absent/file') == 'ENOENT'
    assert error_of(create, f'a/{COUNT - 1}/file') == 'ENOTDIR'
    assert error_of(create, 'a/' + 'x' * 300)
    for n in 1, 2, 3: assert error_of(os.setxattr, f'a/{COUNT - n}', 'user.name', b'') == 'ENOTSUP'
    for name in 'lock', 'other-lock':
        os.close(create(f'old/{name}'))
        assert os.path.exists(f'{SERVER}/old/{name}')
    put(SERVER + '/old/their-lock')
    assert error_of(create, 'old/their-lock') == 'EEXIST'`,
  );
});

test('3: so a directory in which a removed file is still open is not taken for empty', async (context) => {
  await passes(
    context,
    `
    for name in 'ab':
        fill(name, 9)
        os.listdir(name)
    held = open('b/0')
    os.rename('b', 'c')
    for name, error in ('a', None), ('c', 'ENOTEMPTY'):
        for entry in os.listdir(name): os.unlink(f'{name}/{entry}')
        assert error_of(os.rmdir, name) == error`,
  );
});

test('4: nothing is destroyed or published ahead of what came before it', async (context) => {
  await passes(
    context,
    `
    local = os.environ['HOME'] + '/local'
    put(local)
    for n, destroy in enumerate([
        lambda: os.truncate(local, 1), lambda: put(local), lambda: os.unlink(local), lambda: put('old/file'),
        lambda: os.unlink('old/file'), lambda: os.rename('5/0', 'old/published'), lambda: os.rename('6', 'old/6'),
    ]):
        fill(str(n))
        destroy()
        assert on_server('old/6' if n == 6 else n) == COUNT - (n == 5), n`,
  );
});

test('5: all that a killed program had finished arrives', async (context) => {
  const site = await new Site(context).connect(SLOW);
  const code = `
    fill('a')
    os.write(os.open('a/open', os.O_WRONLY | os.O_CREAT), b'written')
    os.kill(os.getpid(), signal.SIGKILL)`;
  expect(await site.behind(python(site, code))).toMatchObject({ signal: 'SIGKILL', stderr: '' });
  expect(site.onServer('a')).toHaveLength(COUNT + 1);
  expect(readFileSync(`${site.mount.backing}/a/open`, 'utf8')).toBe('written');
});

test('6: whoever asks for durability gets it', async (context) => {
  await passes(
    context,
    `
    for n, ask in enumerate([
        os.fsync, ctypes.CDLL(None).syncfs, lambda fd: fcntl.flock(fd, fcntl.LOCK_EX),
        lambda fd: fcntl.lockf(fd, fcntl.LOCK_EX), lambda fd: mmap.mmap(fd, 4),
        lambda fd: os.open('5/sync', os.O_WRONLY | os.O_CREAT | os.O_SYNC),
    ]):
        fill(str(n))
        fd = os.open(f'{n}/file', os.O_RDWR | os.O_CREAT, 0o666)
        os.write(fd, b'data')
        assert is_spooled(fd)
        ask(fd)
        assert on_server(n) >= COUNT and os.path.exists(f'{SERVER}/{n}/file'), n
        if n == 0: assert get(f'{SERVER}/0/file') == b'data'
        assert n == 5 or not is_spooled(fd)`,
  );
});

describe('7: the writer lends no rights', () => {
  test("it acts with the caller's umask and directory at the time of the call", async (context) => {
    const site = await passes(
      context,
      `
      for mask in 0o022, 0o077:
          os.umask(mask)
          fill(f'mask-{mask:o}')
          os.chdir(f'mask-{mask:o}')
          put('last')
          os.chdir('..')`,
    );
    const modeOf = (path) => statSync(`${site.mount.backing}/${path}`).mode & 0o777;
    expect(['mask-22/last', 'mask-77/last'].map(modeOf)).toEqual([0o644, 0o600]);
  });

  test("its spool is private, and a call without the command's token is plain", async (context) => {
    await passes(
      context,
      `
      token, writer, spool = os.environ['FOREACTOR_SPOOL'].split(':')
      assert os.stat(spool).st_mode & 0o777 == os.stat(spool + '/..').st_mode & 0o777 == 0o700
      with __import__('socket').socket(1) as stranger:
          stranger.connect(spool + '/socket')
          stranger.send((67).to_bytes(4, sys.byteorder).ljust(67, b'\\0'))
          assert stranger.recv(1) == b''`,
    );
  });

  test.skipIf(!isRoot)('a process that changes its user waits, and has only its new rights', async (context) => {
    await passes(
      context,
      `
      fill('a')
      os.setuid(65534)
      assert error_of(put, 'a/refused') == 'EACCES'`,
    ).then((site) => expect(site.onServer('a')).toHaveLength(COUNT));
  });
});

describe('8: a process that we cannot see is not deceived', () => {
  const OPENER = '#include <fcntl.h>\nint main(int argc, char **argv) { return open(argv[1], O_RDONLY) < 0; }';

  test.for([
    ['a static child', `subprocess.check_call([os.environ['HOME'] + '/static', f'a/{COUNT - 1}'])`],
    ['a child with an empty environment', `subprocess.check_call(['/bin/cat', f'a/{COUNT - 1}'], env={})`],
    ['an io_uring', 'ctypes.CDLL(None).syscall(425, 1, ctypes.create_string_buffer(120))'],
  ])('%s', async ([, start], context) => {
    const code = `
      fill('a')
      ${start}
      assert on_server('a') == COUNT
      file = open('a/later', 'w')
      assert os.path.exists(SERVER + '/a/later')`;
    await passes(context, code, (site) => site.compile('static', OPENER, '-static'));
  });
});

describe('9: it is bounded', () => {
  test('a large file goes straight through, however it is written', async (context) => {
    const site = await passes(
      context,
      `
      fill('a')
      libc = ctypes.CDLL(None)
      libc.fopen.restype = ctypes.c_void_p
      for name, write in {
          'write': lambda stream, data: os.write(libc.fileno(stream), data),
          'fwrite': lambda stream, data: libc.fwrite(data, 1, len(data), stream),
          'fprintf': lambda stream, data: libc.fprintf(stream, b'%s', data),
      }.items():
          stream = ctypes.c_void_p(libc.fopen(f'a/{name}'.encode(), b'w'))
          parts = [bytes([65 + n]) * 2**20 for n in range(6)]
          assert is_spooled(libc.fileno(stream))
          for part in parts: write(stream, part)
          assert not is_spooled(libc.fileno(stream)), name
          libc.fclose(stream)
          assert get(f'{SERVER}/a/{name}') == b''.join(parts), name`,
    );
    expect(site.stats.peakBytes).toBeLessThan(2 ** 20);
  });

  test('if there can be no spool, calls are plain', async (context) => {
    const site = await new Site(context).connect();
    site.env.FOREACTOR_SPOOLS = site.at(site.write('a-file', ''));
    const outcome = await site.behind('mkdir a && touch a/{1..3} && ls $SERVER/a');
    expect(succeeded(outcome)).toBe('1\n2\n3\n');
    expect(outcome.stderr).toMatch(/cannot make a spool in .*a-file.*nothing is written behind/);
  });
});
