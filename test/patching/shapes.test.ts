/** Each way in which a function may start. `make test-arm64` runs this on an emulated arm64 as well. */
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { folderWith, pluginText } from '../support/plugins.js';
import { SHIM } from '../support/shim.js';

const { CC = 'cc', CXX = 'c++', EMULATOR, EMULATED_SHIM = SHIM } = process.env;
const SHAPES = `landing_pad loads_address stores_constant branches_near branches_far only_jumps calls calls_through
  leaves_registers`.split(/\s+/);

async function build(fields: string, compiler: string, source: string, ...flags: string[]) {
  const folder = folderWith({ 'plugin.ts': pluginText(fields) });
  const [program, plugin] = [join(folder, 'program'), join(folder, 'plugin.so')];
  execFileSync(compiler, ['-O2', '-w', '-pthread', join(import.meta.dirname, source), '-o', program, ...flags]);
  const { obstacle } = await buildPlugin(join(folder, 'plugin.ts'), plugin, { program });
  const start = (variables: string[], ...words: string[]) => {
    const launcher = EMULATOR
      ? [...EMULATOR.split(' '), ...variables.flatMap((each) => ['-E', each])]
      : ['env', ...variables];
    const { stdout, stderr, status } = spawnSync(launcher[0], [...launcher.slice(1), program, ...words], {
      encoding: 'utf8',
    });
    return { stdout, stderr, status };
  };
  const on = [`LD_PRELOAD=${EMULATED_SHIM}:${plugin}`, 'USE_FOREACTOR=yes'];

  /** Checks that the outcome is as plain, and returns the calls that the graph foresaw in each of its runs. */
  const foreseen = () => {
    const [log, plain] = [join(folder, 'log'), start([])];
    expect(plain).toMatchObject({ status: 0, stderr: '' });
    expect(start(on), 'while dormant').toEqual(plain);
    writeFileSync(log, '');
    expect(start([...on, `FOREACTOR_VERIFY=${log}`])).toEqual(plain);
    const lines = readFileSync(log, 'utf8').trim().split('\n');
    return lines.map((line) => (line.startsWith('ok') ? Number(line.split('\t')[2]) : line));
  };
  return { obstacle, start, on, foreseen };
}

test.for(['-pie', '-no-pie'])('moved instructions and all registers keep their meaning, with %s', async (flag) => {
  const graph = `graph(file: Fd) { for (let i = 0; i < ${SHAPES.length}; i++) pread(file, 1, i); }`;
  const fields = `pausedIn: ${JSON.stringify([...SHAPES, 'work_nothing'])}, ${graph}`;
  const { obstacle, start, on, foreseen } = await build(fields, CC, 'shapes.c', flag);
  expect(obstacle).toBeUndefined();
  expect(foreseen()).toEqual([SHAPES.length]);
  expect(start(on, 'count').stdout).toBe(`${SHAPES.length}\n`);
  // One of them is a jump to begin with.
  expect(start([...on, 'DEPTH_1=0'], 'count').stdout).toBe('1\n');
});

test('a function may throw, fork, recurse, be left by longjmp and run on many threads', async () => {
  const graph = 'graph(file: Fd, count: i32) { for (let i = 0; i < count; i++) { pread(file, 1, i); mayLeave(); } }';
  const { foreseen } = await build(graph, CXX, 'exits.cc');
  // A return, a throw, a fork, a recursion, a longjmp, and four threads.
  expect(foreseen().sort()).toEqual([1, 2, 3, 4, 5, 6, 7, 7, 7, 7]);
});

test.for([
  ['too_short', 'it is too short to hold a jump'],
  ['loops_at_start', 'it jumps back into its first instructions'],
  ['cannot_move', 'which cannot be moved'],
])('%s is left alone', async ([name, cause]) => {
  const { obstacle, start, on } = await build(`pausedIn: ['${name}', 'calls'], graph() {}`, CC, 'shapes.c');
  expect(obstacle).toMatch(RegExp(`${name} cannot be wrapped in program: .*${cause}\n.*relink`));
  expect(start(on, 'count')).toEqual({ stdout: '1\n', stderr: '', status: 0 });
});
