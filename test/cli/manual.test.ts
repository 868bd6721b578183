/** The README and the manual, held against the product. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { Home, succeeded } from './support.js';

const read = (page: string) => readFileSync(packagePath(page), 'utf8');

const PLUGINS = ['README.md', 'docs/plugins.md'].flatMap((page) =>
  [...read(page).matchAll(/^```ts\n(import [^`]*name: '(.*?)'[^`]*)```/gm)].map(([, text, name]) => [page, name, text]),
);

test('both pages show a plugin', () => {
  expect(new Set(PLUGINS.map(([page]) => page))).toEqual(new Set(['README.md', 'docs/plugins.md']));
});

test.for(PLUGINS)('%s: the plugin %s compiles', ([, , text]) => {
  const home = new Home();
  succeeded(home.foreactor(['build', home.write('example.ts', text)]));
  expect(existsSync(home.at('example.so'))).toBe(true);
});

test('the reference names every function of the SDK', () => {
  const sdk = ['calls', 'memory'].map((name) => read(`plugins/sdk/${name}.ts`)).join('');
  const names = sdk.match(/(?<=declare function )\w+/g);
  expect(names.filter((name) => !RegExp(`\`${name}[(<]`).test(read('docs/plugins.md')))).toEqual([]);
});

test('the manual names every option of every command', () => {
  const home = new Home();
  const help = (...words) => succeeded(home.foreactor([...words, '--help']));
  const commands = help().match(/(?<=^ {2})[a-z]+(?= \[options\])/gm);
  const options = commands.flatMap((command) => help(command).match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm));
  expect(options.filter((option) => !read('docs/cli.md').includes(option))).toEqual([]);
});

test('every link between pages leads to a page, and to a heading that it has', () => {
  const pages = ['README.md', ...readdirSync(packagePath('docs')).map((name) => `docs/${name}`)];
  const anchorOf = (heading: string) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      const leads =
        existsSync(packagePath(target)) &&
        (!anchor ||
          read(target)
            .match(/(?<=^#+ ).*/gm)
            .map(anchorOf)
            .includes(anchor));
      return leads ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
