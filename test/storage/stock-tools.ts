/** The stock tools on a mount: each gives what it gives plain, and is foreseen. */
import { createHash } from 'node:crypto';
import { mkdirSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { describeTree } from '../property/scripts.js';
import { type ColdStorage, runAs, type Setup, SHIMMED } from '../support/cold-runs.js';
import { GRAPH, outcome } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';

/** None prints an inode number, since libfuse hands those out in order of look-up. */
const COMMANDS = {
  du: 'du -ab .',
  find: 'find . -size +0 -printf %p,%y,%s,%m,%l\\n',
  ls: 'ls -lR --time-style=+%Y',
  grep: 'grep -rn needle .',
  tar: 'tar cf - .',
  cp: 'cp -r . COPY',
  rsync: 'rsync -a . COPY',
};
export type Tool = keyof typeof COMMANDS;
export const TOOLS = Object.keys(COMMANDS) as Tool[];

const FOLDERS = ['a', 'a/x', 'a/x/deep', 'a/y', 'B', 'B/x', 'c', 'c/x'];
const FILES_IN_EACH = 5;
const FILES = FOLDERS.length * FILES_IN_EACH;

/** Each tool has a tree of its own, which no other has warmed or listed. */
export function folderForTools({ withEmpty = true } = {}): string {
  const root = newFolder();
  const folders = withEmpty ? [...FOLDERS, 'empty'] : FOLDERS;
  for (const tool of TOOLS) {
    const at = (...names: string[]) => join(root, tool, ...names);
    for (const folder of folders) mkdirSync(at(folder), { recursive: true });
    for (const folder of FOLDERS) {
      for (let n = 0; n < FILES_IN_EACH; n++) writeFileSync(at(folder, `f${n}`), `needle in ${folder}\n`.repeat(n + 1));
    }
    // Longer than what is read early of any file, so that the program must go on from there.
    writeFileSync(at('B/x/large'), `${'hay '.repeat(255)}\n`.repeat(1200) + 'needle\n');
    symlinkSync('x', at('c/link'));
    for (const folder of [...folders, '.']) utimesSync(at(folder), 1e9, 1e9);
  }
  return root;
}

async function runTools(path: string, setup: Setup, tools: Tool[]) {
  const results = [];
  for (const tool of tools) {
    const copy = newFolder();
    const command = COMMANDS[tool].split(' ').map((word) => (word === 'COPY' ? copy : word));
    const result = await runAs(setup, command, { graphs: [GRAPH[tool]], cwd: join(path, tool) });
    results.push({ seen: { ...outcome(result), copied: describeTree(copy).sort() }, counters: result.counters });
  }
  return results;
}

interface Expectations {
  tools?: Tool[];
  setups?: Setup[];
  /** False where files may not be opened early. Only directories and attributes are then foreseen. */
  opensEarly?: boolean;
}

/** Reports every tool that differs, and not only the first. Returns the storage's counts. */
export async function compareTools(storage: ColdStorage, expectations: Expectations = {}) {
  const { tools = TOOLS, setups = SHIMMED, opensEarly = true } = expectations;
  const plain = await storage((path) => runTools(path, 'plain', tools));
  for (const { seen } of plain.result) {
    expect(seen).toMatchObject({ status: 0, stderr: '' });
    expect(`${seen.stdout} ${seen.copied}`).toContain('deep');
  }
  const shimmed = [];
  const seenByRun = { ours: {}, plain: {} };
  const unforeseen = [];
  for (const setup of setups) {
    const { result, counts } = await storage((path) => runTools(path, setup, tools));
    shimmed.push([setup, counts]);
    for (const [at, { seen, counters }] of result.entries()) {
      const label = `${tools[at]} (${setup})`;
      seenByRun.ours[label] = abridged(seen);
      seenByRun.plain[label] = abridged(plain.result[at].seen);
      // On so small a tree, whether a graph wakes by itself is a matter of time.
      if (setup === 'adaptive') continue;
      const ofUse = counters.served + counters.warmed;
      if (ofUse <= (opensEarly ? FILES / 2 : 0)) unforeseen.push(`${label}: ${ofUse} early calls were of use`);
    }
  }
  expect(seenByRun.ours).toEqual(seenByRun.plain);
  expect(unforeseen.join('; ')).toBe('');
  return { plain: plain.counts, shimmed };
}

/** A difference between two archives would fill the screen. */
function abridged({ stdout, ...rest }) {
  return { ...rest, stdout: stdout.length < 20_000 ? stdout : `${stdout.length} bytes, ${hash(stdout)}` };
}

const hash = (text: string) => createHash('sha1').update(text).digest('hex');
