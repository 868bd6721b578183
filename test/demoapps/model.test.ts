/** What a graph can say, beyond what the demo programs show. */
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ENGINES } from '../support/shim.js';
import { BLOCK, example, expectUnchanged, noise, runTrial, verdictOn } from './support.js';

const SUM_EIGHT = 'int main(void) { print_checksum(work(open_data())); }';
const READ_EIGHT = 'for (let i = 0; i < 8; i++) pread(file, 4096, i * 4096);';

describe('call nodes', () => {
  test.for([[], ['-D_FILE_OFFSET_BITS=64'], ['-O2', '-U_FORTIFY_SOURCE', '-D_FORTIFY_SOURCE=2']])(
    'match every call, compiled with %j',
    async (flags) => {
      const trial = await example({
        flags,
        c: `
          void work(int flags, size_t size) {
            char bytes[100];
            struct stat status;
            struct statx extended;
            int input = open("data", flags), output = openat(AT_FDCWD, "new", O_RDWR | O_CREAT, 0600);
            print_result(read(input, bytes, size));
            print_result(write(output, bytes, size));
            print_result(pread(input, bytes, size, 7));
            print_result(pwrite(output, bytes, size, 200));
            print_result(lseek(output, 3, SEEK_SET));
            print_result(fsync(output));
            print_result(fstat(output, &status) ?: status.st_size);
            print_result(stat("link", &status) ?: status.st_size);
            print_result(lstat("link", &status) ?: status.st_size);
            print_result(fstatat(AT_FDCWD, "new", &status, AT_SYMLINK_NOFOLLOW) ?: status.st_size);
            print_result(statx(AT_FDCWD, "data", 0, STATX_SIZE, &extended) ?: (long)extended.stx_size);
            print_result(readlink("link", bytes, size));
            print_result(unlink("link"));
            print_result(stat("link", &status));
            print_result(close(input));
          }
          int main(int argc, char **argv) { work(O_RDONLY, 99 + argc); }`,
        graph: `graph(flags: i32, size: u64) {
          const input = open('data', flags);
          const output = openat(AT_FDCWD, 'new', O_RDWR | O_CREAT, 0o600);
          write(output, read(input, size), size);
          pwrite(output, pread(input, size, 7), size, 200);
          lseek(output, 3, SEEK_SET);
          fsync(output);
          fstat(output);
          stat('link');
          lstat('link');
          lstat(AT_FDCWD, 'new');
          stat('data');
          readlink('link');
          unlink('link');
          stat('link');
          close(input);
        }`,
        prepare: (folder) => symlinkSync('data', join(folder, 'link')),
      });
      expect(await verdictOn(trial)).toEqual({ calls: 17, runs: 1, differences: [] });
      await expectUnchanged(trial, { depths: [1, 3, 64] });
    },
  );

  test('follow a listing by getdents64', async () => {
    const trial = await example({
      c: `
        void work(int folder) {
          _Alignas(8) char entries[4096];
          long total = 0;
          for (ssize_t size; (size = getdents64(folder, entries, sizeof entries)) > 0;)
            for (struct dirent64 *entry = (void *)entries; (char *)entry < entries + size;
                 entry = (void *)((char *)entry + entry->d_reclen)) {
              struct stat status;
              if (entry->d_name[0] != '.' && fstatat(folder, entry->d_name, &status, 0) == 0) total += status.st_size;
            }
          print_result(total);
        }
        int main(void) { work(open_file(".", O_DIRECTORY)); }`,
      graph: 'graph(folder: Fd) { for (const entry of list(folder)) stat(folder, entry.name); }',
      files: { one: '1', two: '22', three: '333' },
    });
    expect(await verdictOn(trial)).toEqual({ calls: 4, runs: 1, differences: [] });
    await expectUnchanged(trial);
  });

  test.for(['warmRange(file, 4096, 40 * 4096)', 'warmMapping(mapping.plus(40 * 4096), 4096)'])(
    '%s fills the page cache',
    async (call) => {
      const trial = await example({
        c: `
          void work(int fd, char *mapping) { await_cached(mapping + 40 * BLOCK_BYTES); }
          int main(void) {
            int fd = open_file("data", O_RDONLY);
            fsync(fd);
            posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
            work(fd, mmap(NULL, 64 * BLOCK_BYTES, PROT_READ, MAP_SHARED, fd, 0));
          }`,
        graph: `graph(file: Fd, mapping: Bytes) { ${call}; }`,
      });
      for (const engine of ENGINES) {
        expect(await runTrial(trial, engine)).toMatchObject({ status: 0, counters: { preIssued: 1 } });
      }
    },
  );
});

test("a read's bytes give the next read's offset, and decide when to stop", async () => {
  const chain = noise(64);
  for (let block = 0; block < 64; block++) chain[block * BLOCK] = (block + 27) % 64;
  const trial = await example({
    c: `
      void work(int fd) {
        _Alignas(BLOCK_BYTES) unsigned char block[BLOCK_BYTES] = {0};
        do print_result(pread(fd, block, BLOCK_BYTES, block[0] * BLOCK_BYTES) + block[1]);
        while (block[0] != 0);
      }
      int main(void) { work(open_data()); }`,
    graph: `graph(file: Fd) {
      let next = 0;
      do next = cast<i8>(pread(file, 4096, next * 4096))[0];
      while (next !== 0);
    }`,
    files: { data: chain },
  });
  expect(await verdictOn(trial)).toEqual({ calls: 64, runs: 1, differences: [] });
  await expectUnchanged(trial);
});

describe('calls that the graph does not describe', () => {
  const interrupted = (call: string) => `
    #include "${import.meta.dirname}/../../shim/include/foreactor.h"
    uint64_t aside(int fd) { return sum_block(fd, 50); }
    uint64_t work(int fd) {
      struct stat status;
      uint64_t sum = sum_blocks(fd, 0, 4);
      ${call}
      return sum + sum_blocks(fd, 4, 4);
    }
    ${SUM_EIGHT}`;

  test.for([
    ['an ignored kind', 'sum += stat("data", &status);', "ignores: ['stat'],"],
    ['a function in which it is paused', 'sum += aside(fd);', "pausedIn: ['aside'],"],
    [
      'a pause that the program asks for',
      'if (foreactor_pause) foreactor_pause(1); sum += aside(fd); if (foreactor_resume) foreactor_resume(1);',
      '',
    ],
  ])('%s is passed over', async ([, call, fields]) => {
    const trial = await example({ c: interrupted(call), graph: `${fields} graph(file: Fd) { ${READ_EIGHT} }` });
    expect(await verdictOn(trial)).toEqual({ calls: 8, runs: 1, differences: [] });
    for (const { counters } of await expectUnchanged(trial))
      expect(counters.served + counters.warmed).toBeGreaterThan(6);
  });

  test.for([
    ['a read', 'sum += aside(fd);'],
    [
      'a write over what was read early',
      '_Alignas(4096) char zeros[4096] = {0}; sum += pwrite(fd, zeros, 4096, 5 * 4096);',
    ],
    ['a new file behind the descriptor', 'dup2(open_file("/dev/zero", O_RDONLY), fd);'],
  ])('%s that is not expected runs plainly', async ([, call]) => {
    await expectUnchanged(await example({ c: interrupted(call), graph: `graph(file: Fd) { ${READ_EIGHT} }` }));
  });
});

describe('a graph that goes astray leaves the program alone', () => {
  test.for([
    ['a loop without a call', 'for (;;) {}'],
    ['a loop of weak edges', 'for (;;) mayLeave();'],
    ['a loop that takes memory', 'for (let text = "x"; ; text += text) buffer(1 << 20);'],
    ['a loop of empty warm-ups', 'for (;;) warmRange(file, 0, 0);'],
    ['recursion without a call', 'dive(1);'],
    ['a loop of reads that the program never makes', 'for (;;) pread(file, 4096, 0);'],
    ['a bad address', 'pread(file, 4096, cast<Pointer<u64>>(buffer(8))[0][0]);'],
    ['a store outside its buffer', 'buffer(8)[4096] = 1;'],
    ['sizes that make no sense', 'pread(file, -1, 0); pread(file, 1e15, 0); pread(file, 4096, 0 / 0);'],
  ])('%s', async ([, statement]) => {
    const trial = await example({
      c: `uint64_t work(int fd) { return sum_blocks(fd, 0, 12); } ${SUM_EIGHT}`,
      graph: `graph(file: Fd) { ${READ_EIGHT} ${statement} }`,
      declarations: 'function dive(level: number): number { return dive(level + 1) + 1; }',
    });
    await expectUnchanged(trial);
    expect((await verdictOn(trial)).differences).toHaveLength(1);
  });
});

test('verify fails a graph that warms what is not mapped', async () => {
  const trial = await example({
    c: 'void work(char *mapping) { (void)mapping; } int main(void) { work(NULL); }',
    graph: 'graph(mapping: Bytes) { warmMapping(mapping.plus(4096), 10); }',
  });
  const { differences } = await verdictOn(trial);
  expect(differences).toEqual([expect.stringContaining('warmMapping(0x1000, 10 bytes)\tthat range is not mapped')]);
});
