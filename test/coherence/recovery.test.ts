/** Rule 7: an error that early work has caused never reaches the program. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect } from 'vitest';
import { eachScenario, makeFiles, SCENARIOS } from '../transparency/harness.js';
import { compareOnMount } from './support.js';

describe('files that were opened before sshfs lost its connection', () =>
  eachScenario('reconnected_', async (name, context) => {
    // The proxy of this mount, which has its counter among its arguments, stands in for ssh.
    const connectionOf = ({ path }) =>
      execFileSync('pgrep', ['-of', `delay-proxy .*${dirname(path)}/`], { encoding: 'utf8' }).trim();
    const { plain, shimmed } = await compareOnMount(context, {
      mount: { kind: 'sshfs', options: 'reconnect' },
      fill: (folder) => makeFiles(folder, 'files', 24),
      command: [SCENARIOS, name],
      options: (mount) => ({ env: { CONNECTION: connectionOf(mount) } }),
    });
    expect(plain.stdout).not.toContain('= -1');
    expect(shimmed[0].counters.served).toBeGreaterThan(3);
  }));

describe('a server that guesses have filled, and that says EPERM', () =>
  eachScenario('crowded_out_', async (name, context) => {
    const { plain } = await compareOnMount(context, {
      mount: { kind: 'sshfs', serverOpenFiles: 20 },
      fill(folder) {
        makeFiles(folder, 'many', 60);
        makeFiles(folder, 'others', 2);
        writeFileSync(join(folder, 'spare'), 'spare');
      },
      command: [SCENARIOS, name],
    });
    expect(plain.stdout.match(/^opened$/gm)).toHaveLength(4);
  }));
