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

/** How one run of a graph went. */
type Finding = { readonly id: number } & (Agreement | Difference);

interface Agreement {
  readonly verdict: 'ok';
  readonly calls: number;
  readonly warmedRanges: number;
}

interface Difference {
  readonly verdict: 'differs';
  readonly file: string;
  readonly line: number;
  readonly predicted: string;
  readonly actual: string;
}

/** The shim appends lines to FOREACTOR_VERIFY: `ok ID CALLS RANGES` or `differs ID FILE LINE PREDICTED ACTUAL`. */
function parseFinding(text: string): Finding {
  const [verdict, id, ...fields] = text.split('\t');
  if (verdict === 'ok') return { verdict, id: Number(id), calls: Number(fields[0]), warmedRanges: Number(fields[1]) };
  const [file = '', line, predicted = '', actual = ''] = fields;
  return { verdict: 'differs', id: Number(id), file, line: Number(line), predicted, actual };
}

function readFindings(log: string): Finding[] {
  return decodeName(readFileSync(log)).split('\n').filter(Boolean).map(parseFinding);
}

/** Nothing if the plugin was compiled elsewhere. Encodings and line ends are taken as the compiler takes them. */
function sourceLine(file: string, line: number): string[] {
  try {
    const bytes = readFileSync(file);
    const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
    const lines = new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
    return [`  ${line} | ${lines[line - 1]?.trim() ?? ''}`];
  } catch {
    return [];
  }
}

function formatDifference(name: string, { file, line, predicted, actual }: Difference): string {
  return [
    `${file}:${line}: ${name} predicts a call that the program does not make`,
    ...sourceLine(file, line),
    `  predicted: ${predicted}`,
    `  actual:    ${actual}`,
  ].join('\n');
}

function count(n: number, noun: string): string {
  return `${n} ${noun}${n === 1 ? '' : 's'}`;
}

/** Says how the graph did, and returns whether it held. One that was never put to the test did not. */
function judge({ id, name, wraps }: Manifest, findings: readonly Finding[]): boolean {
  const own = findings.filter((finding) => finding.id === id);
  const difference = own.find((finding) => finding.verdict === 'differs');
  const agreements = own.filter((finding) => finding.verdict === 'ok');
  const calls = agreements.reduce((sum, agreement) => sum + agreement.calls, 0);
  const ranges = agreements.reduce((sum, agreement) => sum + agreement.warmedRanges, 0);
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
  // Every graph is judged, even after one has failed.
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
