/** The shim fills the heap and the stack without asking the kernel first. A bad address there must still give EFAULT. */
import { expect, test } from 'vitest';
import { allowsDirect, example, expectUnchanged, runTrial } from './support.js';

const PROGRAM = `
  void work(int fd, char *on_stack) {
    char *on_heap = sbrk(3 * getpagesize()), *page = (char *)(((uintptr_t)PLACE | (getpagesize() - 1)) + 1);
    for (int i = 0; i < 16; i++) {
      if (i == 8) TAMPER;
      print_result(pread(fd, page, BLOCK_BYTES, i * BLOCK_BYTES));
      if (i < 8) print_checksum(fold(0, page, BLOCK_BYTES));
    }
    print_result(open(page, O_RDONLY) < 0 && errno == EFAULT ? -1 : 0);
  }
  int main(void) {
    setbuf(stdout, NULL); // its buffer would lie above the page
    char on_stack[3 * getpagesize()];
    work(open_file("data", O_RDONLY | O_DIRECT), on_stack);
    _exit(0);
  }`;

const TAMPERINGS = [
  'mprotect(page, 1, PROT_NONE)',
  'mprotect(page, 1, PROT_READ)',
  'mmap(page, 1, PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)',
  'syscall(SYS_mprotect, page, 1, PROT_NONE)',
];

const CASES = [
  ...TAMPERINGS.flatMap((tampering) => [['on_heap', tampering] as const, ['on_stack', tampering] as const]),
  ['on_heap', 'munmap(page, 1)'] as const,
  ['on_heap', 'brk(page)'] as const,
];

test.skipIf(!allowsDirect()).for(CASES)('a buffer %s is served until %s', async ([place, tampering]) => {
  const trial = await example({
    c: `#define PLACE ${place}\n#define TAMPER ${tampering}\n${PROGRAM}`,
    graph: 'graph(file: Fd) { for (let i = 0; i < 16; i++) pread(file, 4096, i * 4096); }',
  });
  expect((await runTrial(trial, 'plain')).stdout).toContain('-1 Bad address');
  for (const { counters } of await expectUnchanged(trial)) expect(counters.served).toBeGreaterThan(0);
});
