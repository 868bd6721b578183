/** `compare` runs each of its scenarios at default settings too. These are the scenarios that it does not suit. */
import { describe, expect, test } from 'vitest';
import { GRAPH, outcome } from '../support/shim.js';
import { compareAtDefaultSettings, runAtDefaultSettings, whyNotAtDefaultSettings } from './default-settings.js';
import { eachScenario, makeFixture, SCENARIOS, skipUnlessWorks, WALKING } from './harness.js';

const BY_ARGUMENTS = { graphs: [GRAPH.arguments], cwd: makeFixture };

function eachAtDefaultSettings(prefix: string, body: Parameters<typeof eachScenario>[1]): void {
  eachScenario(prefix, (name, context) => {
    const obstacle = whyNotAtDefaultSettings([name]);
    if (obstacle) context.skip(obstacle);
    return body(name, context);
  });
}

function eachEnding(prefix: string, ending: object, options = WALKING): void {
  eachAtDefaultSettings(prefix, async (name) => {
    expect((await compareAtDefaultSettings([SCENARIOS, name], options)).plain).toMatchObject(ending);
  });
}

const WELL = { status: 0, stderr: '' };

describe('scenarios end as they do plain', () => {
  eachEnding('fortified_', { signal: 'SIGABRT' });
  eachEnding('ended_', { status: 7 });
  eachEnding('ring_refused_', WELL);
  eachEnding('half_of_', WELL);
  eachEnding('output_kept_open_', WELL);
});

test('arguments that the program skips', async ({ skip }) => {
  const command = [SCENARIOS, 'skipped_arguments', 'spare', 'nested/d0', 'links/l2', 'files/f1'];
  const obstacle = whyNotAtDefaultSettings(command);
  if (obstacle) skip(obstacle);
  expect((await compareAtDefaultSettings(command, BY_ARGUMENTS)).plain).toMatchObject(WELL);
});

describe('with no helpers to be had, calls are plain', () =>
  eachAtDefaultSettings('helpers_refused_', async (name) => {
    const { plain, ours } = await runAtDefaultSettings([SCENARIOS, name], WALKING);
    expect(plain).toMatchObject(WELL);
    expect(outcome(ours)).toEqual(outcome(plain));
    expect(ours.counters.processes).toBeGreaterThan(0);
    expect(ours.counters.preIssued).toBe(0);
  }));

describe('a watcher may see an early open, and nothing else differs', () =>
  eachAtDefaultSettings('watched_by_', async (name) => {
    const { plain, ours } = await runAtDefaultSettings([SCENARIOS, name], WALKING);
    expect(plain).toMatchObject(WELL);
    expect({ ...outcome(ours), stdout: ours.stdout.replace('was opened', 'was not opened') }).toEqual(outcome(plain));
    expect(ours.counters.preIssued).toBeGreaterThan(0);
  }));

describe("with a guess stuck in a FUSE server, the program's pipes close and its flock is free", () =>
  eachAtDefaultSettings('server_', async (name, context) => {
    skipUnlessWorks(context, 'unshare', '--mount', 'true');
    const command = ['unshare', '--mount', SCENARIOS, name, 'spare', 'stalled/a', 'stalled/b', 'stalled/c'];
    expect((await compareAtDefaultSettings(command, BY_ARGUMENTS)).plain).toMatchObject(WELL);
  }));
