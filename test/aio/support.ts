import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import * as aio from 'foreactor/aio';
import { afterEach, beforeEach, describe, expect, onTestFinished } from 'vitest';
import { packagePath } from '../../cli/paths.js';

export const isRoot = process.getuid() === 0;
export const NOBODY = 65534;

/** A new directory that lasts as long as the test. */
export function scratch(parent = tmpdir()) {
  const directory = fs.realpathSync(fs.mkdtempSync(join(parent, 'aio-')));
  onTestFinished(() => void execFileSync('rm', ['-rf', directory], { cwd: '/' }));
  return directory;
}

const LIMITS = ['maxParallel', 'maxIdle', 'idleTimeout', 'maxOutstanding', 'maxPollReqs', 'maxPollTime'];
const defaults = LIMITS.map((name) => [name, aio[name]()]);

/** Runs the tests on each engine, with the default limits and an empty working directory. */
export function onBothEngines(define: () => void) {
  describe.for(['threads', 'io_uring'])('on %s', (engine) => {
    beforeEach(({ skip }) => {
      skip(aio.engine(engine) !== engine, 'io_uring is not available');
      process.env.FOREACTOR_AIO_ENGINE = engine;
      process.chdir(scratch());
    });
    afterEach(async () => {
      for (const [name, value] of defaults) aio[name](value);
      await aio.flush();
    });
    define();
  });
}

/** A path that ends in a slash is a directory, and content that starts with `-> ` is a symbolic link. */
export function makeTree(entries: Record<string, string | Buffer>) {
  for (const [path, content] of Object.entries(entries)) {
    fs.mkdirSync(path.endsWith('/') ? path : dirname(path), { recursive: true });
    if (typeof content === 'string' && content.startsWith('-> ')) fs.symlinkSync(content.slice(3), path);
    else if (!path.endsWith('/')) fs.writeFileSync(path, content);
  }
}

/** A line for everything in a tree: its path, type, mode, owner, and a link's target or a file's size and time. */
export function describeTree(root: string) {
  const format = ['-printf', '%P %y %m %U:%G %l', '(', '-type', 'f', '-printf', '%s %T@', '-o', '-true', ')'];
  const listing = execFileSync('find', [root, ...format, '-printf', '\n'], { encoding: 'latin1' });
  return listing.split('\n').filter(Boolean).sort();
}

export const text = (path: string) => fs.readFileSync(path, 'utf8');
export const count = (length: number) => Array.from({ length }, (_, index) => index);
export const countDescriptors = () => fs.readdirSync('/proc/self/fd').length;

/** Opens a file until the test ends. */
export async function opened(path: string, flags = 'r') {
  return closing(await aio.open(path, flags));
}

export function closing(handle) {
  onTestFinished(() => handle.close());
  return handle;
}

export async function failureOf(promise) {
  return promise.then(
    () => expect.unreachable('the call succeeded'),
    ({ name, code, errno, syscall, path, dest, message }) => ({ name, code, errno, syscall, path, dest, message }),
  );
}

export async function until(condition: () => boolean) {
  while (!condition()) await setTimeout(1);
}

/** Narrows the pool to one thread and blocks that, so that requests queue up until the result is called. */
export async function blockPool() {
  aio.maxParallel(1);
  const blocker = aio.busy(100_000);
  await until(() => aio.nready() === 0);
  return () => blocker.cancel();
}

export const PRELUDE = `
  import assert from 'node:assert/strict';
  import fs from 'node:fs';
  import { setTimeout } from 'node:timers/promises';
  import * as aio from ${JSON.stringify(packagePath('dist/aio/index.js'))};
`;

/** Runs a module in a process of its own, which must end by itself and without complaint. Gives its output. */
export function runScript(source: string, launcher: string[] = []) {
  const script = join(scratch(), 'script.mjs');
  fs.writeFileSync(script, PRELUDE + source);
  const [program, ...args] = [...launcher, process.execPath, '--expose-gc', script];
  const { status, signal, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', timeout: 100_000 });
  expect({ status, signal, stderr }).toEqual({ status: 0, signal: null, stderr: '' });
  return stdout.trim();
}
