/** Commands under --write-behind, on a real mount. */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';

import { expect, onTestFinished, type TestContext } from 'vitest';
import type { RealKind, RealMount, RealMountOptions } from '../../scripts/real-storage/index.js';
import { FOREACTOR, Home } from '../cli/support.js';
import { realStorage } from '../support/real-storage.js';

/** The times that tests set are earlier than this, and the clock's are later. */
const CHOSEN_BEFORE_MS = 1_500_000_000_000;

/** A line for each name, with its mode, owner, count of links, contents, and any time that a program chose. */
export function describeTree(root: string, folder = ''): string[] {
  return readdirSync(join(root, folder)).flatMap((entry) => {
    const place = join(folder, entry);
    const status = lstatSync(join(root, place));
    const time = status.mtimeMs < CHOSEN_BEFORE_MS && Math.floor(status.mtimeMs / 1000);
    const heading = `${place} ${status.mode.toString(8)} ${status.uid}:${status.gid} ${status.nlink} ${time}`;
    if (status.isDirectory()) return [heading, ...describeTree(root, place)];
    const data = (status.isFile() ? readFileSync : readlinkSync)(join(root, place));
    return `${heading} ${createHash('md5').update(data).digest('hex')}`;
  });
}

/** A user, whose folder `served` is copied to a server. Scripts run in bash on the mount, with `$SERVER` as its far side. */
export class Site extends Home {
  mount: RealMount;

  constructor(private readonly context: TestContext) {
    super();
    mkdirSync(this.at('served'));
    this.env.FOREACTOR_SPOOLS = this.at('spools');
  }

  /** Each call gives a new copy. */
  async connect(options: RealMountOptions = {}, kind: RealKind = 'sshfs') {
    await this.mount?.unmount();
    const mount = await realStorage(this.context, kind, this.at('served')).mount({ latencyUs: 2000, ...options });
    onTestFinished(async () => void (await mount.unmount()));
    this.env.SERVER = mount.backing;
    this.mount = mount;
    return this;
  }

  /** In a process group of its own, as a shell would start it. */
  start([program, ...args]: string[]) {
    const child = spawn(program, args, { cwd: this.mount.path, env: this.env, stdio: 'pipe', detached: true });
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) child[name].on('data', (bytes) => (output[name] += bytes));
    const ended = once(child, 'close').then(([status, signal]) => ({ ...output, status, signal }));
    /** Until the program prints, as `pause` does. */
    const paused = Promise.race([once(child.stdout, 'data'), ended]);
    return { child, output, ended, paused, resume: () => child.stdin.end('\n') };
  }

  startBehind(script: string, option = '--write-behind') {
    return this.start([FOREACTOR, 'run', option, `--stats=${this.at('stats.json')}`, '--', 'bash', '-c', script]);
  }

  plain(script: string) {
    return this.start(['bash', '-c', script]).ended;
  }

  behind(script: string, option?: string) {
    return this.startBehind(script, option).ended;
  }

  /** Ends the connection's far end, which the rig has started for this mount alone. */
  dropConnection() {
    const counter = join(this.mount.backing, '../../bytes-fetched');
    const proxy = execFileSync('pgrep', ['--full', `delay-proxy [0-9]+ ${counter} run`], { encoding: 'utf8' });
    process.kill(parseInt(proxy), 'SIGKILL');
  }

  /** Of the last command. */
  get stats() {
    return JSON.parse(this.read('stats.json')).writeBehind;
  }

  get spools() {
    return readdirSync(this.at('spools'));
  }

  onServer(folder = '') {
    return describeTree(join(this.mount.backing, folder));
  }
}

const PRELUDE = `
import ctypes, errno, fcntl, mmap, os, signal, subprocess, sys, time
SERVER = os.environ['SERVER']
def put(path, data=b'data'):
    with open(path, 'wb') as file: file.write(data)
def get(path):
    with open(path, 'rb') as file: return file.read()
def error_of(call, *arguments):
    try: call(*arguments)
    except OSError as error: return errno.errorcode[error.errno]
def on_server(folder):
    "The files there that have their bytes."
    return sum(entry.stat().st_size > 0 for entry in os.scandir(f'{SERVER}/{folder}'))
def fill(folder, count=COUNT):
    "Leaves most of a new directory's files pending."
    os.mkdir(folder)
    for n in range(count): put(f'{folder}/{n}')
    assert on_server(folder) < count, 'nothing is pending'
def is_spooled(fd):
    "By a way that the library does not see: to read a link of /proc/self/fd would itself end that."
    with open(f'/proc/self/fdinfo/{fd}') as info: mount = info.read().split('mnt_id:')[1].split()[0]
    with open('/proc/self/mountinfo') as mounts: return not any(line.split()[0] == mount and 'sshfs' in line for line in mounts)
def pause():
    print(flush=True)
    sys.stdin.readline()
`;

/** Enough files for one lane to take far longer over them than the program does. */
export const COUNT = 30;

/** A script that runs Python, with the functions above. The code may be indented. */
export function python(site: Site, code: string): string {
  const indent = /^\n?( *)/.exec(code)[1];
  site.write('program.py', `COUNT = ${COUNT}${PRELUDE}${code.replaceAll(`\n${indent}`, '\n')}`);
  return `exec /usr/bin/python3 ${site.at('program.py')}`;
}

/** These stand for what can go wrong at a server, and need root. Each gives the function that mends it. */
export const FAULTS = {
  full(folder: string) {
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=200k', 'tmpfs', folder]);
    onTestFinished(() => void spawnSync('umount', ['--lazy', folder]));
    return () => execFileSync('mount', ['-o', 'remount,size=100m', folder]);
  },
  refusing(folder: string) {
    execFileSync('chattr', ['+i', folder]);
    const mend = () => void spawnSync('chattr', ['-i', folder]);
    onTestFinished(mend);
    return mend;
  },
};

/** Runs a command plain and with the option, each on a new copy. Much of it must have been pending at once. */
export async function expectSame(site: Site, command: string, mount = {}, kind = undefined) {
  const outcomes = [];
  for (const way of ['plain', 'behind']) {
    await site.connect({ latencyUs: way === 'plain' ? 0 : 3000, ...mount }, kind);
    const { stderr, ...outcome } = await site[way](command);
    outcomes.push({ ...outcome, stderr: stderr.replaceAll(site.mount.path, ''), tree: site.onServer() });
  }
  expect(outcomes[1]).toEqual(outcomes[0]);
  expect(site.stats.deferred).toBeGreaterThan(20);
  expect(site.stats.peakChanges).toBeGreaterThan(3);
}
