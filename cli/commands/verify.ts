import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { Failure, UsageError } from '../errors.js';
import { count, graphsAskedFor, Observation, type Story } from '../explanation.js';
import { endLike, supervise } from '../launch/process.js';
import { formatAt, type Place, readJournal } from '../notes.js';
import { examples, launchingCommand, pluginOption } from '../options.js';
import { report, say } from '../output.js';
import { withScratch } from '../scratch.js';
import { prepareTarget } from '../target.js';

/** How one run of a wrapped function's graph went. */
type Finding = { readonly id: number } & (Agreement | Difference);

interface Agreement {
  readonly verdict: 'ok';
  readonly warmedRanges: number;
}

interface Difference extends Place {
  readonly verdict: 'differs';
  readonly predicted: string;
  readonly actual: string;
}

/** A graph for an event needs helpers to list and read for it. It has no side effects, so it may run ahead this far. */
const EVENT_DEPTH = 32;

/** The shim appends lines to FOREACTOR_VERIFY: `ok ID CALLS RANGES` or `differs ID FILE LINE PREDICTED ACTUAL`. */
function parseFinding([verdict, id, ...fields]: string[]): Finding {
  if (verdict === 'ok') return { verdict, id: Number(id), warmedRanges: Number(fields[1]) };
  const [file = '', line, predicted = '', actual = ''] = fields;
  return { verdict: 'differs', id: Number(id), file, line: Number(line), predicted, actual };
}

function formatDifference(name: string, difference: Difference): string {
  const { predicted, actual } = difference;
  const summary = /^no(thing| more)/.test(predicted)
    ? 'lacks a call that the program makes'
    : 'predicts a call that the program does not make';
  return formatAt(difference, `${name} ${summary}`, `predicted: ${predicted}`, `actual:    ${actual}`);
}

/** Its calls must be the program's, one by one. */
function judgeFunction(story: Story, findings: readonly Finding[]): boolean {
  const { id, name } = story.graph;
  const own = findings.filter((finding) => finding.id === id);
  const difference = own.find((finding) => finding.verdict === 'differs');
  const ranges = own.reduce((sum, finding) => sum + (finding.verdict === 'ok' ? finding.warmedRanges : 0), 0);
  const calls = story.stats?.matched ?? 0;
  // A run leaves no finding if a signal, exec or _exit ends it.
  const runs = `${count(own.length || (story.stats?.runs ?? 0), 'run')} of its graph`;
  const ending = story.whyEnded();
  if (difference && ending && difference.predicted === 'no more calls') {
    report(`${ending}\n  the program went on with ${difference.actual}`);
    return false;
  }
  if (ending) report(ending);
  if (difference) report(formatDifference(name, difference));
  else if (calls > 0) say(`${name} holds: ${count(calls, 'call')} predicted rightly in ${runs}`);
  else if (ranges > 0) say(`${name} holds: it only warms, ${count(ranges, 'range')} in ${runs}`);
  else say(`${name} ran, but there was no call to compare; give the command some work`);
  return !difference && calls + ranges > 0;
}

/** It only guesses, so the program may pass over some of its calls, and make others. */
function judgeEvent(story: Story): boolean {
  const { name } = story.graph;
  const { matched = 0, skipped = 0, predicted = 0, preIssued = 0, seen = 0, runs = 0 } = story.stats ?? {};
  const onlyWarms = predicted === 0 && preIssued > 0;
  const ending = story.whyEnded();
  const fault = onlyWarms ? undefined : (story.whyNoHelpers() ?? story.whyNoMatch());
  for (const remark of [ending, fault ?? story.whatWasSkipped()]) if (remark) report(remark);
  if (ending || fault) return false;
  const work = onlyWarms
    ? `it only warms, ${count(preIssued, 'range')}`
    : `${count(matched, 'call')} predicted rightly, of ${seen} that it was shown,`;
  const holds = skipped <= matched;
  say(`${name} ${holds ? 'holds' : 'is wrong more often than right'}: ${work} in ${count(runs, 'run')} of its graph`);
  return holds;
}

/** Says how the graph did, and returns whether it held. One that was never put to the test did not. */
function judge(story: Story, findings: readonly Finding[]): boolean {
  const never = story.whyNeverRan();
  if (never) report(never);
  return !never && (story.graph.trigger === 'function' ? judgeFunction(story, findings) : judgeEvent(story));
}

async function verify(words: string[], { plugin }: { plugin?: string[] }): Promise<void> {
  const prepared = await prepareTarget(words, { plugin: plugin ?? [] });
  const checked = graphsAskedFor(prepared, plugin);
  if (checked.length === 0) throw new UsageError('--plugin: name the plugin to verify');
  if (prepared.obstacle) throw new Failure(`${prepared.obstacle}; nothing can be verified`);
  const events = checked.filter(({ trigger }) => trigger !== 'function');
  const depths = Object.fromEntries(events.map(({ id }) => [`DEPTH_${id}`, String(EVENT_DEPTH)]));
  const target = { ...prepared, environment: prepared.environment.with({ ...depths, FOREACTOR_SERVE: 'no' }) };

  const { ending, stories, findings } = withScratch((scratch) => {
    const [observation, log] = [new Observation(scratch), `${scratch}/verify`];
    writeFileSync(log, '');
    const environment = target.environment.with({ ...observation.changes, FOREACTOR_VERIFY: log });
    return {
      ending: supervise({ argv: target.argv, environment }),
      stories: observation.stories(target, checked),
      findings: readJournal(log).map(parseFinding),
    };
  });
  // Every graph is judged, even after one has failed.
  const held = stories.map((story) => judge(story, findings)).every(Boolean);
  if (held || ending.signal) endLike(ending);
  else process.exitCode = 1;
}

export default function verifyCommand(): Command {
  return launchingCommand('verify')
    .description("run a command with no early result or side effect, and compare a plugin's predictions with its calls")
    .addOption(pluginOption())
    .addHelpText('after', examples('foreactor verify --plugin my-scan.ts -- ./database scan'))
    .action(verify);
}
