/** Writes the tutorial's files, runs its commands, and compares what they print with the page. */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { FOREACTOR, writeFiles } from '../support/plugins.js';
import { scratchFolder } from '../support/shim.js';
import { allowsDirect } from './support.js';

const BLOCKS = /^```(\w+)(?: title="(.+)")?\n([^]*?)^```/gm;

/** Three dots on the page stand for anything within a line. */
function asPattern(shown: string): RegExp {
  return RegExp(`^${shown.replace(/[^\w\s]/g, '\\$&').replaceAll('\\.\\.\\.', '.*')}$`);
}

test.skipIf(!allowsDirect())('the tutorial works as it is written', () => {
  const cwd = scratchFolder();
  const env = { ...process.env, PATH: `${dirname(FOREACTOR)}:${process.env.PATH}`, XDG_CACHE_HOME: cwd };
  const outputs = [];
  for (const [, language, file, text] of readFileSync(packagePath('docs/tutorial.md'), 'utf8').matchAll(BLOCKS)) {
    if (file) writeFiles(cwd, { [file]: text });
    if (language === 'text') expect(outputs.at(-1)).toMatch(asPattern(text));
    if (language !== 'sh') continue;
    const { status, stdout } = spawnSync('sh', ['-ec', `exec 2>&1\n${text}`], { cwd, env, encoding: 'utf8' });
    expect(status, `${text}\n${stdout}`).toBe(0);
    outputs.push(stdout);
  }
  expect(outputs.join('')).toMatch(/extract .*\b2,?000\b.*\b(2,?000|1,?9\d\d)\b/);
  expect(readFileSync(join(cwd, 'copy')).equals(readFileSync(join(cwd, 'expected')))).toBe(true);
});
