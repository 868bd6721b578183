import fs from 'node:fs';
import * as aio from 'foreactor/aio';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { makeTree, runScript, scratch, text } from './support.js';

const manual = text(packagePath('docs/aio.md'));

test('the manual names every export', () => {
  expect(Object.keys(aio.default).filter((name) => !new RegExp(`\`(await )?${name}[\`(]`).test(manual))).toEqual([]);
});

test("the manual's examples run", () => {
  process.chdir(scratch());
  makeTree({ 'package.json': '{}', 'docs/page': 'words', 'node_modules/foreactor': `-> ${packagePath('.')}` });
  const outputs = [...manual.matchAll(/```js\n(.*?)```/gs)].map(([, example]) => {
    fs.writeFileSync('example.mjs', example);
    return runScript(`await import(process.cwd() + '/example.mjs');`);
  });
  expect(outputs).toEqual(['docs/page 5', "[ 'page' ]", '', '2', expect.stringMatching(/^[1-9]\d*$/), 'page 5']);
});
