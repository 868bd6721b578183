/** Descriptors and room that a plain run has enough of, and that the spool and the writer must not use up. */
import { expect, test } from 'vitest';
import { python, Site } from './support.js';

async function outputOf(context, code: string) {
  const site = await new Site(context).connect();
  const { status, stdout, stderr } = await site.behind(python(site, code));
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(site.stats.deferred).toBeGreaterThan(0);
  return stdout;
}

test('a server with few descriptors gets every file', async (context) => {
  const site = await new Site(context).connect({ serverOpenFiles: 12, latencyUs: 5000 });
  const code = `for d in range(20): os.mkdir(f'{d}')\nfor n in range(80): put(f'{n % 20}/{n}')`;
  expect(await site.behind(python(site, code))).toMatchObject({ status: 0, stderr: '' });
  expect(site.onServer()).toHaveLength(100);
  expect(site.stats.peakChanges).toBeGreaterThan(12);
});

test('a process that uses up its descriptors can still sync and read its files', async (context) => {
  const code = `
    import resource
    fill('a'); os.closerange(3, 99); resource.setrlimit(resource.RLIMIT_NOFILE, (16, 16))
    fds = [os.open(f'a/f{n}', os.O_RDWR | os.O_CREAT) for n in range(13)]
    for fd in fds: os.write(fd, b'data'); os.fsync(fd)
    print({os.stat(f'{SERVER}/a/f{n}').st_size for n in range(13)})`;
  expect(await outputOf(context, code)).toBe('{4}\n');
});

test('a long hole stays one', async (context) => {
  const code = `
    fill('a')
    for name, write in {'seek': lambda fd: (os.lseek(fd, 1 << 26, 0), os.write(fd, b'x')), 'offset': lambda fd: os.pwrite(fd, b'x', 1 << 26)}.items():
        fd = os.open(f'a/{name}', os.O_WRONLY | os.O_CREAT, 0o666); assert is_spooled(fd)
        write(fd); os.fsync(fd); os.close(fd)
        print(os.stat(f'{SERVER}/a/{name}').st_blocks < 1000)`;
  expect(await outputOf(context, code)).toBe('True\nTrue\n');
});

test('a write that asks for durability by its own flag gets it, and a hand-over keeps the time of the last write', async (context) => {
  const code = `
    fill('a')
    fd = os.open('a/durable', os.O_WRONLY | os.O_CREAT, 0o666); os.pwritev(fd, [b'data'], 0, os.RWF_DSYNC)
    print(get(f'{SERVER}/a/durable'))
    fd = os.open('a/early', os.O_WRONLY | os.O_CREAT, 0o666); os.write(fd, b'data'); put('a/late')
    time.sleep(1.2); os.fsync(fd)
    print(os.stat(f'{SERVER}/a/early').st_mtime <= os.stat(f'{SERVER}/a/late').st_mtime)`;
  expect(await outputOf(context, code)).toBe("b'data'\nTrue\n");
});
