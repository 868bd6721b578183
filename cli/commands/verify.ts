import { readFileSync, writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import type { Manifest } from '../../plugins/compiler/manifest.js';
import { Failure, UsageError } from '../errors.js';
import { decodeName } from '../format.js';
import { endLike, supervise } from '../launch/process.js';
import { examples, launchingCommand, pluginOption } from '../options.js';
import { report, say } from '../output.js';
import { withScratch } from '../scratch.js';
import { prepareTarget } from '../target.js';

/** A line that the shim appends to FOREACTOR_VERIFY: `ok ID CALLS RANGES` or `differs ID FILE LINE PREDICTED ACTUAL`. */
type Finding = readonly string[];

function readFindings(log: string): Finding[] {
  return decodeName(readFileSync(log))
    .split('\n')
    .map((line) => line.split('\t'));
}

/** Nothing if the plugin was compiled elsewhere. */
function sourceLine(file: string, line: number): string[] {
  try {
    return [`  ${line} | ${readFileSync(file, 'utf8').split('\n')[line - 1]?.trim() ?? ''}`];
  } catch {
    return [];
  }
}

function formatDifference(name: string, [, , file = '', line, predicted, actual]: Finding): string {
  return [
    `${file}:${line}: ${name} predicts a call that the program does not make`,
    ...sourceLine(file, Number(line)),
    `  predicted: ${predicted}`,
    `  actual:    ${actual}`,
  ].join('\n');
}

function count(n: number, noun: string): string {
  return `${n} ${noun}${n === 1 ? '' : 's'}`;
}

/** Says how the graph did, and returns whether it held. One that was never put to the test did not. */
function judge({ id, name, wraps }: Manifest, findings: readonly Finding[]): boolean {
  const own = findings.filter((finding) => finding[1] === String(id));
  const difference = own.find(([verdict]) => verdict === 'differs');
  const calls = own.reduce((sum, [, , matched]) => sum + Number(matched), 0);
  const ranges = own.reduce((sum, [, , , warmed]) => sum + Number(warmed), 0);
  if (difference) {
    report(formatDifference(name, difference));
  } else if (own.length === 0) {
    const remedy = "For a call inside one binary, relink with 'foreactor build --wrap'";
    say(`${name} never ran: no call of ${wraps[0]} came through it. ${remedy}`);
  } else if (calls === 0 && ranges > 0) {
    say(`${name} holds: it only warms, ${count(ranges, 'range')} in ${count(own.length, 'run')} of its graph`);
  } else if (calls === 0) {
    say(`${name} ran, but there was no call to compare; give the command some work`);
  } else {
    say(`${name} holds: ${count(calls, 'call')} predicted rightly in ${count(own.length, 'run')} of its graph`);
  }
  return !difference && calls + ranges > 0;
}

async function verify(words: string[], options: { plugin?: string[] }): Promise<void> {
  const { argv, environment, graphs, obstacle } = await prepareTarget(words, options);
  const checked = graphs.filter(({ trigger }) => trigger === 'function');
  if (checked.length === 0) {
    throw new UsageError('--plugin: name a plugin that wraps a function; no other kind is compared with the program');
  }
  if (obstacle) throw new Failure(`${obstacle}; nothing can be verified`);
  const { ending, findings } = withScratch((scratch) => {
    const log = `${scratch}/verify`;
    writeFileSync(log, '');
    return {
      ending: supervise({ argv, environment: environment.with({ FOREACTOR_VERIFY: log }) }),
      findings: readFindings(log),
    };
  });
  const held = checked.map((graph) => judge(graph, findings)).every(Boolean);
  if (held || ending.signal) endLike(ending);
  else process.exitCode = 1;
}

export default function verifyCommand(): Command {
  return launchingCommand('verify')
    .description("run a command with nothing issued early, and compare a plugin's predictions with its calls")
    .addOption(pluginOption())
    .addHelpText('after', examples('foreactor verify --plugin my-scan.ts -- ./database scan'))
    .action(verify);
}
