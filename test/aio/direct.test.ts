import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import * as aio from 'foreactor/aio';
import { expect, onTestFinished, test } from 'vitest';
import { closing, makeTree, onBothEngines, opened, runScript, scratch, text } from './support.js';

const { constants } = aio;

async function readCounter(file) {
  return (await file.read(new BigUint64Array(1))).buffer[0];
}

async function drain(reader, writer) {
  await writer.close();
  return reader.readFile('utf8');
}

test("every constant has the value of the system's headers", () => {
  const names = Object.keys(constants).filter((name) => !/^(UV_|COPYFILE_|EXTENSIONLESS_|PAGESIZE)/.test(name));
  const headers = 'stdio fcntl unistd time sys/stat sys/statvfs sys/mman sys/socket sys/ioctl sys/eventfd sys/timerfd';
  const kernelHeaders = 'linux/falloc linux/fiemap linux/fs linux/memfd linux/pidfd';
  const valuesIn = (included) => {
    const source = [
      ...included.split(' ').map((header) => `#include <${header}.h>`),
      'int printf(const char *, ...); int main(void) {',
      ...names.map((name) => `#ifdef ${name}\nprintf("${name} %u\\n", (unsigned)${name});\n#endif`),
      ...names.map(
        (name) => `#ifdef POSIX_${name}\n#ifndef ${name}\nprintf("${name} %u\\n", POSIX_${name});\n#endif\n#endif`,
      ),
      '}',
    ];
    const program = `${scratch()}/constants`;
    execFileSync('cc', ['-D_GNU_SOURCE', '-include', 'stddef.h', '-xc', '-', '-o', program], {
      input: source.join('\n'),
    });
    return execFileSync(program, { encoding: 'utf8' }).trimEnd().split('\n');
  };
  const known = new Set([...valuesIn(headers), ...valuesIn(kernelHeaders)]);
  expect(names.map((name) => `${name} ${constants[name] >>> 0}`).filter((line) => !known.has(line))).toEqual([]);
  expect(constants.PAGESIZE).toBe(Number(execFileSync('getconf', ['PAGESIZE'])));
});

test('major, minor and makedev', () => {
  const { rdev } = fs.statSync('/dev/null');
  expect([aio.major(rdev), aio.minor(rdev), aio.makedev(1, 3)]).toEqual([1, 3, rdev]);
  const large = aio.makedev(0x12345, 0x6789abcd);
  expect([large, aio.major(large), aio.minor(BigInt(large))]).toEqual([0x126789ab345cd, 0x12345, 0x6789abcd]);
});

onBothEngines(() => {
  test('fadvise reaches the kernel', async () => {
    const file = await opened('file', 'w');
    aio.fadvise(file, 0, 0, constants.FADV_DONTNEED);
    expect(() => aio.fadvise(file, 0, 0, 99)).toThrow('EINVAL');
  });

  test('sendfileSync, tee and splice move bytes through pipes', async () => {
    makeTree({ source: '0123456789' });
    const [first, second] = [aio.pipe2().map(closing), aio.pipe2().map(closing)];
    expect(aio.sendfileSync(first[1], await opened('source'), 2, 6)).toBe(6);
    expect(aio.tee(first[0], second[1], 100)).toBe(6);
    expect(aio.splice(first[0], null, await opened('target', 'w'), 1, 4)).toBe(4);
    expect([text('target'), await drain(...first), await drain(...second)]).toEqual(['\x002345', '67', '234567']);
  });

  test('pipe2 takes flags, and pipesize changes the capacity', async () => {
    const [reader, writer] = aio.pipe2(constants.O_NONBLOCK).map(closing);
    await expect(reader.read()).rejects.toMatchObject({ code: 'EAGAIN' });
    expect([aio.pipesize(writer, constants.PAGESIZE), aio.pipesize(reader)]).toEqual(Array(2).fill(constants.PAGESIZE));
    expect((await writer.write(Buffer.alloc(1 << 20))).bytesWritten).toBe(constants.PAGESIZE);
  });

  test('accept4 takes a waiting connection', () => {
    // The event loop would accept it first, so the client runs while the loop is held up.
    const output = runScript(`
      import { execFileSync } from 'node:child_process';
      import { createServer } from 'node:net';
      const server = createServer().listen('socket');
      assert.throws(() => aio.accept4(server._handle), { code: 'EAGAIN' });
      execFileSync(process.execPath, ['-e', "net.connect('socket').end('hello', () => process.exit())"]);
      const { socket, address } = aio.accept4(server._handle);
      console.log(await socket.readFile('utf8'), address.readUInt16LE());
      server.close();
    `);
    expect(output).toBe('hello 1');
  });

  test('memfdCreate makes a file that can be sealed', async () => {
    const file = closing(aio.memfdCreate('notes', constants.MFD_ALLOW_SEALING));
    await file.write('kept');
    await aio.fcntl(file, constants.F_ADD_SEALS, constants.F_SEAL_WRITE);
    await expect(file.write('more', 0)).rejects.toMatchObject({ code: 'EPERM' });
    expect(fs.readlinkSync(`/proc/self/fd/${file.fd}`)).toContain('memfd:notes');
    expect(await aio.slurp(file, { offset: 0, encoding: 'utf8' })).toBe('kept');
  });

  test('eventfd counts', async () => {
    const counter = closing(aio.eventfd(3));
    await counter.write(BigUint64Array.of(4n));
    expect(await readCounter(counter)).toBe(7n);
  });

  test('a timerfd is set, read back and waited for', async () => {
    const timer = closing(aio.timerfdCreate());
    const [hour, intervalNs] = [3_600_000_000_000n, 7_000_000_000_001n];
    expect(aio.timerfdSettime(timer, { valueNs: hour, intervalNs })).toEqual({ valueNs: 0n, intervalNs: 0n });
    expect(aio.timerfdGettime(timer)).toEqual({ valueNs: expect.toSatisfy((left) => left > hour / 2n), intervalNs });
    aio.timerfdSettime(timer, { valueNs: 1_000_000n });
    expect(await readCounter(timer)).toBe(1n);
  });

  test.for([undefined, { value: 7 }])('a pidfd signals a child, with %o', async (info) => {
    const child = spawn('sleep', ['100']);
    onTestFinished(() => void child.kill());
    aio.pidfdSendSignal(closing(aio.pidfdOpen(child.pid)), 'SIGUSR2', info);
    expect(await once(child, 'exit')).toEqual([null, 'SIGUSR2']);
  });

  test('pidfdGetfd duplicates a descriptor', async ({ skip }) => {
    const [file, self] = [await opened('file', 'w'), closing(aio.pidfdOpen(process.pid))];
    const duplicate = await (async () => closing(aio.pidfdGetfd(self, file.fd)))().catch((error) => error);
    skip(duplicate.code === 'EPERM', 'the sandbox refuses pidfd_getfd');
    await file.write('one ');
    await duplicate.write('position');
    expect(text('file')).toBe('one position');
  });

  test('fexecve replaces the process, or throws', () => {
    makeTree({ plain: 'not a program' });
    const output = runScript(`
      const [plain, shell] = [await aio.open('plain'), await aio.open('/bin/sh')];
      assert.throws(() => aio.fexecve(plain, ['plain']), { code: 'EACCES', syscall: 'fexecve' });
      aio.fexecve(shell, ['sh', '-c', 'echo $0 $WORD $(($$ - PID))', 'named'], { WORD: 'set', PID: process.pid });
    `);
    expect(output).toBe('named set 0');
  });

  test('minFdlimit raises the limit that getFdlimit gives, and never lowers it', () => {
    const output = runScript(`
      import { execFileSync } from 'node:child_process';
      execFileSync('prlimit', ['--nofile=100:500', '--pid=' + process.pid]);
      const limits = [50, 200].map((count) => (aio.minFdlimit(count), aio.getFdlimit()));
      assert.throws(() => aio.minFdlimit(2 ** 40), { code: 'EPERM' });
      console.log(...limits, aio.getFdlimit());
    `);
    expect(output).toBe('100 200 500');
  });
});
