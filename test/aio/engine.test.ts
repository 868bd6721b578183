import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { scratch } from './support.js';

const RING_REFUSED = 77;

describe.for(['pool', 'ring'])('the engine with its %s', (kind) => {
  test.for([
    ['operations', 'gives the result of each system call'],
    ['private-descriptors', "leaves the program's descriptor numbers and locks alone"],
    ['grown-table', 'grows its own descriptor table as far as the limit allows'],
    ['chains', 'follows chains of requests to their end'],
    ['overtaking', 'takes new requests while an earlier one waits'],
    ['widening', 'widens around blocked requests when its limit is raised'],
    ['policy', 'schedules its workers as batch threads only while there is much to do'],
    ['stopping', 'finishes what has started and refuses the rest when it stops'],
  ])('%s: %s', ([check], { skip }) => {
    const run = spawnSync(packagePath('build/engine-checks'), [kind, check], { cwd: scratch(), encoding: 'utf8' });
    skip(run.status === RING_REFUSED, 'io_uring is not available');
    expect(run).toMatchObject({ status: 0, stderr: '' });
  });
});
