import { describe, expect, test } from 'vitest';
import { ENGINES } from '../support/shim.js';
import { example, expectUnchanged, runTrial } from './support.js';

const ON_NEW_FILE = 'int main(void) { work(create_file("new", O_RDWR)); }';
const WRITE_TWENTY = "graph(file: Fd) { for (let i = 0; i < 20; i++) pwrite(file, 'abcde', 5, 5 * i); }";
const writing = (count: string) => `for (int i = 0; i < ${count}; i++) print_result(pwrite(fd, "abcde", 5, 5 * i));`;

test('a write is issued early, and once only', async () => {
  const trial = await example({
    c: `
      void work(int fd) {
        char last[6] = "";
        await_size(fd, 100);
        syscall(SYS_pwrite64, fd, "mine!", 5, 95);
        for (int i = 0; i < 20; i++) check_whole(pwrite(fd, "abcde", 5, 5 * i), 5, "write");
        syscall(SYS_pread64, fd, last, 5, 95);
        puts(last);
      }
      ${ON_NEW_FILE}`,
    graph: WRITE_TWENTY,
  });
  for (const engine of ENGINES) {
    expect(await runTrial(trial, engine, { depth: 64 })).toMatchObject({ stdout: 'mine!\n', stderr: '' });
  }
});

test('overlapping writes keep their order, and reads see those before them and none after', async () => {
  const trial = await example({
    c: `
      void work(int fd) {
        for (int i = 0; i < 300; i++) {
          char text[16], seen[16] = "";
          sprintf(text, "%08d", i);
          print_result(pwrite(fd, text, 8, i * 5 % 64));
          print_result(pread(fd, seen, 12, i * 11 % 64));
          puts(seen);
        }
      }
      ${ON_NEW_FILE}`,
    graph: `graph(file: Fd) {
      for (let i = 0; i < 300; i++) {
        pwrite(file, String(i).padStart(8, '0'), 8, (i * 5) % 64);
        pread(file, 12, (i * 11) % 64);
      }
    }`,
  });
  await expectUnchanged(trial, { depths: [2, 64] });
});

test('writes in a row keep their order where they come back to a place', async () => {
  const trial = await example({
    c: `
      void work(int fd) {
        for (int i = 0; i < 2000; i++) {
          char text[16];
          sprintf(text, "%08d", i);
          check_whole(pwrite(fd, text, 8, i * i % 53 * BLOCK_BYTES + i / 40 * 8), 8, "write");
        }
      }
      ${ON_NEW_FILE}`,
    graph: `graph(file: Fd) {
      for (let i = 0; i < 2000; i++) {
        pwrite(file, String(i).padStart(8, '0'), 8, ((i * i) % 53) * 4096 + Math.floor(i / 40) * 8);
      }
    }`,
  });
  await expectUnchanged(trial, { depths: [64, 256] });
});

test('two descriptors of one file count as one file', async () => {
  const trial = await example({
    c: `
      void work(int one, int other) {
        _Alignas(BLOCK_BYTES) char block[BLOCK_BYTES] = {0};
        for (int i = 0; i < 40; i++) {
          block[0] = i;
          print_result(pwrite(one, block, BLOCK_BYTES, i % 3 * BLOCK_BYTES));
          print_checksum(sum_block(other, i % 3));
        }
      }
      int main(void) { work(open_data(), open_data()); }`,
    graph: `graph(one: Fd, other: Fd) {
      const block = buffer(4096);
      for (let i = 0; i < 40; i++) {
        block[0] = i;
        pwrite(one, block, 4096, (i % 3) * 4096);
        pread(other, 4096, (i % 3) * 4096);
      }
    }`,
  });
  await expectUnchanged(trial, { depths: [64] });
});

test.for(['0', 'O_APPEND'])("writes at a file's position move it as they do plain, with flags %s", async (flags) => {
  const trial = await example({
    c: `
      void work(int fd) {
        for (int i = 0; i < 20; i++) print_result(write(fd, "abcdefghijklmnopqrst", i + 1));
        print_result(syscall(SYS_lseek, fd, 0, SEEK_CUR));
      }
      int main(void) { work(open_file("data", O_WRONLY | ${flags})); }`,
    graph: "graph(file: Fd) { for (let i = 0; i < 20; i++) write(file, 'abcdefghijklmnopqrst', i + 1); }",
  });
  await expectUnchanged(trial, { active: flags === '0' });
});

test('nothing with a side effect crosses a weak edge', async () => {
  const trial = await example({
    c: `
      void work(int fd) { print_checksum(sum_blocks(fd, 0, 30)); }
      int main(void) { work(open_data()); }`,
    graph: `graph(file: Fd) {
      for (let i = 0; i < 30; i++) pread(file, 4096, i * 4096);
      mayLeave();
      pwrite(file, buffer(4096), 4096, 50 * 4096);
      open('new', O_WRONLY | O_CREAT, 0o600);
      open('other', O_WRONLY | O_TRUNC);
      unlink('other');
    }`,
    files: { other: 'kept' },
  });
  await expectUnchanged(trial, { depths: [64] });
});

test('no write is issued early unless the plugin and the user allow serving', async () => {
  const c = `void work(int fd) { ${writing('3')} } ${ON_NEW_FILE}`;
  const [shy, bold] = [
    await example({ c, graph: `serve: false, ${WRITE_TWENTY}` }),
    await example({ c, graph: WRITE_TWENTY }),
  ];
  const { files } = await runTrial(shy, 'plain');
  for (const result of [await runTrial(shy, 'pool'), await runTrial(bold, 'pool', { serve: 'no' })]) {
    expect(result).toMatchObject({ files, stderr: '', counters: { preIssued: 0, seen: 3 } });
  }
});

test('a linked write is not made with what a short read did not give', async () => {
  const trial = await example({
    c: `
      void work(int input, int output) {
        char chunk[100000];
        for (int i = 0; i < 5; i++) {
          ssize_t size = pread(input, chunk, sizeof chunk, i * sizeof chunk);
          print_result(pwrite(output, chunk, size, i * sizeof chunk));
        }
      }
      int main(void) { work(open_file("data", O_RDONLY), create_file("copy", O_WRONLY)); }`,
    graph: `graph(input: Fd, output: Fd) {
      for (let i = 0; i < 5; i++) pwrite(output, pread(input, 1e5, i * 1e5), 1e5, i * 1e5);
    }`,
  });
  await expectUnchanged(trial);
});

describe('the program learns at its own call', () => {
  test('that a write is short, and that the next ones fail', async () => {
    const trial = await example({
      c: `
        void work(int fd) { ${writing('20')} }
        int main(void) {
          signal(SIGXFSZ, SIG_IGN);
          setrlimit(RLIMIT_FSIZE, &(struct rlimit){52, 52});
          work(create_file("new", O_WRONLY));
        }`,
      graph: WRITE_TWENTY,
    });
    const [{ stdout }] = await expectUnchanged(trial);
    expect(stdout).toBe(`${'5 \n'.repeat(10)}2 \n${'-1 File too large\n'.repeat(9)}`);
  });

  test('that a file cannot be created or removed', async () => {
    const trial = await example({
      c: `
        void work(void) {
          print_result(open("new", O_WRONLY | O_CREAT | O_EXCL, 0600));
          print_result(unlink("data"));
        }
        int main(void) { work(); work(); rename("new", "data"); work(); }`,
      graph: "graph() { open('new', O_WRONLY | O_CREAT | O_EXCL, 0o600); unlink('data'); }",
    });
    const [{ stdout }] = await expectUnchanged(trial);
    expect(stdout).toBe('3 \n0 \n-1 File exists\n-1 No such file or directory\n4 \n0 \n');
  });
});

test.for(['return', 'exit(0)'])('writes past a failure that makes the program %s are reported', async (leave) => {
  const trial = await example({
    c: `
      void work(int fd) { await_size(fd, 100); if (pwrite(fd, "abcde", 5, INT64_MAX - 1) < 0) ${leave}; }
      ${ON_NEW_FILE}`,
    graph: WRITE_TWENTY,
  });
  expect((await runTrial(trial, 'pool', { depth: 64 })).stderr).toContain('did not make the write');
});

describe('a plugin whose early write the program does not make is reported once, and turned off', () => {
  test.for([
    ['the program leaves', writing('3')],
    ['the program writes other bytes', 'for (int i = 0; i < 20; i++) print_result(pwrite(fd, "other", 5, 5 * i));'],
  ])('when %s', async ([, writes]) => {
    const trial = await example({
      c: `
        void work(int fd, bool first) { if (first) await_size(fd, 100); ${writes} }
        int main(void) { work(create_file("first", O_RDWR), true); work(create_file("second", O_RDWR), false); }`,
      graph: WRITE_TWENTY,
    });
    for (const engine of ENGINES) {
      const { stderr, status, files, counters } = await runTrial(trial, engine, { depth: 64 });
      expect(stderr).toMatch(/^foreactor: plugin example is wrong, and is now off: .*plugin\.ts:3.*\n$/);
      expect(status).toBe(0);
      expect(counters.preIssued).toBe(20);
      expect(files.at(-1)).toMatch(writes.includes('other') ? /^second \d+ 100 / : /^second \d+ 15 /);
    }
  });
});
