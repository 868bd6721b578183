import { createHash } from 'node:crypto';
import { closeSync, constants, lstatSync, mkdtempSync, openSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { buildWrappable, type Files, folderWith, pluginText, writeFiles } from '../support/plugins.js';
import { ENGINES, expectActive, outcome, run, type Run, type RunOptions, scratchFolder } from '../support/shim.js';

export const BLOCK = 4096;
export const DEPTHS = [0, 1, 2, 64];

export const demo = (name: string) => packagePath(`build/demoapps/${name}`);

/** Bytes that look random, and are the same each time. */
export function noise(blocks: number, seed = ''): Buffer {
  return createHash('shake128', { outputLength: Math.round(blocks * BLOCK) })
    .update(seed)
    .digest();
}

export function allowsDirect(): boolean {
  const folder = mkdtempSync(join(tmpdir(), 'direct-'));
  try {
    closeSync(openSync(join(folder, 'file'), constants.O_CREAT | constants.O_DIRECT));
    return true;
  } catch {
    return false;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function digestFiles(folder: string) {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort();
  return names.map((name) => {
    const status = lstatSync(join(folder, name));
    const content = status.isFile() ? readFileSync(join(folder, name)) : '';
    return [name, status.mode, content.length, createHash('sha1').update(content).digest('hex')].join(' ');
  });
}

/** A command with a plugin, and the files that it starts from in a new folder for every run. */
export interface Trial {
  command: string[];
  plugin: string;
  id: number;
  files?: Files;
  prepare?: (folder: string) => void;
}

export async function trialOf(source: string, command: string[], rest: Partial<Trial> = {}): Promise<Trial> {
  const plugin = join(scratchFolder(), 'plugin.so');
  const { id } = await buildPlugin(source, plugin, { program: command[0] });
  return { command, plugin, id, ...rest };
}

export async function runTrial(trial: Trial, mode: Parameters<typeof run>[0], options: Partial<RunOptions> = {}) {
  const cwd = writeFiles(scratchFolder(), trial.files ?? {});
  trial.prepare?.(cwd);
  const result = await run(mode, trial.command, { graphs: [trial.id], plugins: [trial.plugin], cwd, ...options });
  return { ...result, files: digestFiles(cwd) };
}

/** Checks output, status and files on both engines at each depth, and returns the runs at the last. */
export async function expectUnchanged(trial: Trial, { depths = [16], active = true } = {}): Promise<Run[]> {
  const plain = await runTrial(trial, 'plain');
  expect(plain.status, plain.stderr).toBe(0);
  const runs = [];
  for (const depth of depths) {
    for (const engine of ENGINES) {
      const result = await runTrial(trial, engine, { depth });
      const context = `on the ${engine} at depth ${depth}`;
      expect(outcome(result), context).toEqual(outcome(plain));
      expect(result.files, context).toEqual(plain.files);
      expect(result.counters.peakDepth, context).toBeLessThanOrEqual(depth);
      if (depth === 0) expect(result.counters.preIssued, context).toBe(0);
      else if (active) expectActive(engine, result);
      runs.push(result);
    }
  }
  return runs.slice(-ENGINES.length);
}

/** What `foreactor verify` is told: the calls that matched, the graph's runs, and the differences. */
export async function verdictOn(trial: Trial) {
  const log = join(scratchFolder(), 'verdict');
  writeFileSync(log, '');
  const { counters } = await runTrial(trial, 'pool', { env: { FOREACTOR_VERIFY: log } });
  expect(counters.preIssued).toBe(0);
  const lines = readFileSync(log, 'utf8').split('\n').filter(Boolean);
  const held = lines.filter((line) => line.startsWith('ok'));
  return {
    calls: held.reduce((sum, line) => sum + Number(line.split('\t')[2]), 0),
    runs: held.length,
    differences: lines.filter((line) => !held.includes(line)),
  };
}

export interface Example extends Partial<Trial> {
  /** The program, which defines `work` and `main`. It starts with example.h. */
  c?: string;
  cxx?: string;
  flags?: string[];
  /** The plugin's fields, with its graph, and what follows its definition. */
  graph: string;
  declarations?: string;
  /** Headers and helpers. */
  sources?: Files;
}

/** The program's folder holds it and `plugin.ts`. */
export function writeExample({ c, cxx, flags = [], graph, declarations, sources }: Example) {
  const source = c ? 'program.c' : 'program.cc';
  const folder = folderWith({
    [source]: `#include "${packagePath('test/demoapps/example.h')}"\n${c ?? cxx}`,
    'plugin.ts': pluginText(graph, declarations),
    ...sources,
  });
  return { folder, program: buildWrappable(folder, source, ...flags) };
}

/** The program finds 64 blocks of noise in `data`. */
export function example(parts: Example): Promise<Trial> {
  const { folder, program } = writeExample(parts);
  const files = { data: noise(64), ...parts.files };
  return trialOf(join(folder, 'plugin.ts'), [program], { files, prepare: parts.prepare });
}
