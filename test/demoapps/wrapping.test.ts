import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { compileProgram, folderWith, foreactorIn, pluginText } from '../support/plugins.js';
import { ENGINES, expectActive, run } from '../support/shim.js';
import { example, expectUnchanged, noise, trialOf, verdictOn, writeExample } from './support.js';

const READ_RANGE = 'for (let i = 0; i < count; i++) pread(file, 4096, (first + i) * 4096);';
const RANGE_GRAPH = `graph(file: Fd, first: i32, count: i32) { ${READ_RANGE} }`;

async function expectPredicted(parts: Parameters<typeof example>[0], calls: number, runs = 1): Promise<void> {
  const trial = await example(parts);
  expect(await verdictOn(trial)).toEqual({ calls, runs, differences: [] });
  // At depth 0 the wrapper takes its short way, a jump.
  await expectUnchanged(trial, { depths: [0, 16] });
}

describe('a wrapped function keeps its arguments and its result', () => {
  test('with floating-point numbers, narrow ones, and some on the stack', () =>
    expectPredicted(
      {
        c: `
          double work(double x, int fd, signed char a, long b, float y, long c, long d, long e, long f, long g, int count) {
            print_checksum(sum_blocks(fd, a + b + c + d + e + f + g, count));
            errno = EDOM;
            return x / y;
          }
          int main(void) { double ratio = work(1.5, open_data(), -9, 1, 4, 2, 3, 4, 5, 6, 7); printf("%f %m", ratio); }`,
        graph: `graph(file: Fd, a: i8, b: i64, c: i64, d: i64, e: i64, f: i64, g: i64, count: i32) {
          const first = a + b + c + d + e + f + g;
          ${READ_RANGE}
        }`,
      },
      7,
    ));

  test.for([
    ['a long double', 'long double', '(long double)sum / 3', 'printf("%La", result)', ''],
    ['two registers', 'std::pair<long, long>', '{sum, 5}', 'printf("%ld %ld", result.first, result.second)', ''],
    ['an object', 'std::string', 'std::to_string(sum)', 'puts(result.c_str())', 'returnsObject: true,'],
  ])('when it returns %s', ([, type, value, print, fields]) =>
    expectPredicted(
      {
        cxx: `
          #include <string>
          ${type} work(int fd, int first, int count) { long sum = sum_blocks(fd, first, count); return ${value}; }
          int main() { auto result = work(open_data(), 3, 5); ${print}; }`,
        graph: fields + RANGE_GRAPH,
      },
      5,
    ),
  );

  test('with a large struct by value, and a variable list', () =>
    expectPredicted(
      {
        c: `
          #include <stdarg.h>
          struct large { long words[60]; };
          void work(int fd, int first, int count, struct large large, ...) {
            va_list rest;
            va_start(rest, large);
            vprintf("%f %s\\n", rest);
            print_checksum(fold(sum_blocks(fd, first, count), &large, sizeof large));
          }
          int main(void) { work(open_data(), 3, 5, (struct large){.words = {1, [59] = 2}}, 2.5, "text"); }`,
        graph: RANGE_GRAPH,
      },
      5,
    ));
});

describe('a wrapped function may', () => {
  test('recurse', () =>
    expectPredicted(
      {
        c: `
          uint64_t (*volatile again)(int, int, int);
          uint64_t work(int fd, int first, int count) {
            uint64_t sum = sum_blocks(fd, first, count / 2);
            if (first < 40) sum += again(fd, first + 10, count);
            return sum + sum_blocks(fd, first + count / 2, count / 2);
          }
          int main(void) { again = work; print_checksum(work(open_data(), 0, 6)); }`,
        graph: RANGE_GRAPH,
      },
      30,
      5,
    ));

  const leaving = `graph(file: Fd, first: i32, count: i32) {
    for (let i = 0; i < count; i++) { pread(file, 4096, (first + i) * 4096); mayLeave(); }
  }`;

  test('throw', () =>
    expectPredicted(
      {
        cxx: `
          void work(int fd, int first, int count) { throw sum_blocks(fd, first, count / 2); }
          int main() {
            for (int i = 0, fd = open_data(); i < 5; i++) {
              try { work(fd, i, 8); } catch (uint64_t sum) { print_checksum(sum + sum_block(fd, 60)); }
            }
          }`,
        graph: leaving,
      },
      20,
      5,
    ));

  test.for([
    ['be left by longjmp', 'longjmp(out, 1);'],
    [
      'fork',
      'fflush(stdout); int child = fork(); if (child) waitpid(child, NULL, 0); print_checksum(sum_blocks(fd, first + 4, 4)); if (!child) exit(0);',
    ],
    ['end its thread', 'if (first == 40) pthread_exit(NULL);'],
  ])('%s', async ([, statement]) => {
    const c = `
      jmp_buf out;
      void work(int fd, int first, int count) { print_checksum(sum_blocks(fd, first, 4)); ${statement} }
      int main(void) { for (volatile int i = 0, fd = open_data(); i < 50; i++) if (!setjmp(out)) work(fd, i, 8); }`;
    await expectUnchanged(await example({ c, graph: leaving }));
  });

  test("run at the very top of a coroutine's stack", () =>
    expectPredicted(
      {
        c: `
          #include <ucontext.h>
          enum { STACK_BYTES = 1 << 18 };
          void work(int fd, int first, int count) { print_checksum(sum_blocks(fd, first, count)); }
          int main(void) {
            char *stack = mmap(NULL, 2 * STACK_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            mprotect(stack, STACK_BYTES, PROT_READ | PROT_WRITE);
            ucontext_t outer, inner;
            getcontext(&inner);
            inner.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
            inner.uc_link = &outer;
            makecontext(&inner, (void (*)(void))work, 3, open_data(), 2, 6);
            swapcontext(&outer, &inner);
          }`,
        graph: RANGE_GRAPH,
      },
      6,
    ));

  test('run on many threads at once', () =>
    expectPredicted(
      {
        cxx: `
          #include <atomic>
          #include <thread>
          #include <vector>
          uint64_t work(int fd, int first, int count) { return sum_blocks(fd, first, count); }
          int main() {
            std::atomic<uint64_t> total{0};
            std::vector<std::thread> threads;
            for (int i = 0, fd = open_data(); i < 16; i++)
              threads.emplace_back([&, i, fd] { for (int j = 0; j < 10; j++) total += work(fd, i + j, 20); });
            for (auto &thread : threads) thread.join();
            print_checksum(total);
          }`,
        graph: RANGE_GRAPH,
      },
      3200,
      160,
    ));

  test("call another plugin's function", async () => {
    const { folder, program } = writeExample({
      c: `
        uint64_t inner(int fd, int first, int count) { return sum_blocks(fd, first, count); }
        uint64_t work(int fd, int first, int count) {
          uint64_t sum = sum_blocks(fd, first, 4);
          sum += inner(fd, 30, 10);
          return sum + sum_blocks(fd, first + 4, count - 4);
        }
        int main(void) { print_checksum(work(open_data(), 0, 8)); }`,
      graph: RANGE_GRAPH,
      sources: { data: noise(64), 'inner.ts': pluginText(`id: 2, name: 'inner', wraps: 'inner', ${RANGE_GRAPH}`) },
    });
    const { stderr } = foreactorIn(folder, ['verify', '--plugin', 'plugin.ts', '--plugin', 'inner.ts', program]);
    expect(stderr).toMatch(/example holds: 8 calls.*\n.*inner holds: 10 calls/);

    const trials = await Promise.all(['plugin.ts', 'inner.ts'].map((name) => trialOf(join(folder, name), [program])));
    const options = { graphs: [1, 2], plugins: trials.map(({ plugin }) => plugin), cwd: folder };
    for (const engine of ENGINES) {
      const result = await run(engine, [program], options);
      expect(result.stdout).toBe((await run('plain', [program], options)).stdout);
      expect(result.counters.served + result.counters.warmed).toBeGreaterThan(14);
    }
  });
});

test.for(['db::Table::get(int, int) const', 'db::scan<long>'])('%s is named as in its source', (name) =>
  expectPredicted(
    {
      cxx: `
        namespace db {
        struct Table { uint64_t get(int first, int count) const; uint64_t get() const; int fd; };
        uint64_t Table::get(int first, int count) const { return sum_blocks(fd, first, count); }
        uint64_t Table::get() const { return 0; }
        template <typename T> __attribute__((noipa)) T scan(const Table &table, int first, int count) {
          return table.get(first, count);
        }
        }
        int main() { print_checksum(db::scan<long>({open_data()}, 2, 6)); }`,
      graph: `wraps: '${name}', graph(table: Pointer<i32>, first: i32, count: i32) { const file = table[0]; ${READ_RANGE} }`,
    },
    6,
  ),
);

test("layouts and constants come from the program's headers, with its flags", () =>
  expectPredicted(
    {
      sources: {
        'include/db/plan.h': `
          #include <db/step.h>
          struct Registry { Registry(); };
          inline Registry registry;
          class Plan {
            virtual void describe() {}
            struct { char name[5]; short fd; } __attribute__((packed)) source;
          public:
            using Source = decltype(source);
            explicit Plan(short fd) : source{"data", fd} {}
            int fd() const { return source.fd; }
            Step steps[STEPS] = {{1, 9.0f}, {0, 4.0f}, {1, 30.0f}};
          };`,
        'include/db/step.h': 'constexpr int PAGE = 1 << 12; struct Step { bool wanted; float page; };',
      },
      flags: ['-Iinclude', '-DSTEPS=3', '-std=c++17'],
      cxx: `
        #include <db/plan.h>
        Registry::Registry() {}
        void work(const Plan &plan) {
          for (Step step : plan.steps) if (step.wanted) print_checksum(sum_block(plan.fd(), step.page));
        }
        int main() { work(Plan(open_data())); }`,
      graph: `headers: ['db/plan.h'], compilerFlags: ['-Iinclude', '-DSTEPS=3', '-std=c++17'],
        graph(plan: Plan) {
          for (let i = 0; i < STEPS; i++) {
            if (plan.steps[i].wanted && plan.source.name === 'data') pread(plan.source.fd, PAGE, plan.steps[i].page * PAGE);
          }
        }`,
      declarations: `
        declare const PAGE: number, STEPS: number;
        interface Step extends Struct<'Step'> { wanted: boolean; page: number }
        interface Source extends Struct<'Plan::Source'> { name: string; fd: Fd }
        interface Plan extends Struct<'Plan'> { source: Source; steps: Pointer<Step> }`,
    },
    2,
  ));

test("a helper can call the program's functions, and does not replace one with its own name", () =>
  expectPredicted(
    {
      c: `
        int place(int i) { return 7 * i; }
        void work(int fd) { for (int i = 0; i < 5; i++) print_checksum(sum_block(fd, place(i))); }
        int stride(void) { return 7; }
        int main(void) { work(open_data()); }`,
      sources: { 'help.c': 'int stride(void); int place(int i) { return stride() * i * 4096; }' },
      graph: "helpers: ['help.c'], graph(file: Fd) { for (let i = 0; i < 5; i++) pread(file, 4096, place(i)); }",
      declarations: 'declare function place(i: i32): i32;',
    },
    5,
  ));

test('the graph sees each change that a helper makes to memory of its own', () =>
  expectPredicted(
    {
      c: `
        void work(int fd) { for (int i = 1; i <= 5; i++) print_checksum(sum_block(fd, i)); }
        int main(void) { work(open_data()); }`,
      sources: { 'help.c': 'static int at; int *cursor(void) { return &at; } void advance(void) { at += 4096; }' },
      graph: `helpers: ['help.c'], graph(file: Fd) {
        const at = cursor();
        for (let i = 0; i < 5; i++) { advance(); pread(file, 4096, at[0]); }
      }`,
      declarations: 'declare function cursor(): Pointer<i32>; declare function advance(): void;',
    },
    5,
  ));

test.for([[], ['-no-pie', '-s']])('a call inside one binary is wrapped by a relink, with %j', async (flags) => {
  const folder = folderWith({
    'main.cc': `
      #include "${import.meta.dirname}/example.h"
      namespace db { uint64_t scan(int, int, int); }
      int main() { print_checksum(db::scan(open_data(), 1, 9)); }`,
    'scan.cc': `
      #include "${import.meta.dirname}/example.h"
      namespace db { uint64_t scan(int fd, int first, int count) { return sum_blocks(fd, first, count); } }`,
    'scan.ts': pluginText(`wraps: 'db::scan', ${RANGE_GRAPH}`),
    data: noise(64),
  });
  compileProgram(folder, 'main.cc', 'scan.cc', '-o', 'before');
  const { stdout: linkFlags } = foreactorIn(folder, ['build', '--wrap', 'scan.ts', '--program', './before']);
  compileProgram(folder, 'main.cc', 'scan.cc', ...flags, ...linkFlags.trim().split(' '), '-o', 'after');

  const output = (program: string) => execFileSync(program, { cwd: folder, encoding: 'utf8' });
  expect(output('./after')).toBe(output('./before'));
  const { plugin } = await trialOf(join(folder, 'scan.ts'), [join(folder, 'after')]);
  const result = await run('pool', ['./after'], { graphs: [1], plugins: [plugin], cwd: folder });
  expect(result.stdout).toBe(output('./before'));
  expectActive('pool', result);
});
