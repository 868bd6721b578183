import { writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { Command } from 'commander';
import { FIRST_BUILTIN_ID } from '../../plugins/compiler/manifest.js';
import { parseWholeNumber } from '../checks.js';
import { causeOf, hasCode, UsageError } from '../errors.js';
import { quoteForShell } from '../format.js';
import { shippedNames } from '../graphs.js';
import { examples } from '../options.js';
import { say } from '../output.js';
import { packagePath } from '../paths.js';

function template(id: number, name: string): string {
  return `/// <reference path="${packagePath('cli/editor.d.ts')}" />
import { definePlugin, type Directory, list, lstat, openDirectory } from 'foreactor/plugin';

// Make the calls that your program makes, in its order. None of them waits: they are issued ahead of the program.
function walk(directory: Directory): void {
  for (const entry of list(directory)) {
    lstat(directory, entry.name);
    if (entry.isDirectory) walk(openDirectory(directory, entry.name));
  }
}

export default definePlugin({
  id: ${id}, // the n of DEPTH_n
  name: '${name}',
  description: 'stats every entry of a tree',
  // The graph starts when the program lists a directory. To start it on entry to a function, give \`wraps\` instead.
  on: 'list',
  graph: walk,
});
`;
}

function create(path: string, { id }: { id: number }): void {
  const file = path.endsWith('.ts') ? path : `${path}.ts`;
  const name = basename(file, '.ts');
  if (!/^[a-z][\w-]*$/i.test(name)) {
    throw new UsageError(`'${name}' cannot name a plugin: start with a letter, and use letters, digits, - and _`);
  }
  if (shippedNames().includes(name)) {
    throw new UsageError(`a plugin named '${name}' ships with foreactor; choose another name`);
  }
  try {
    writeFileSync(file, template(id, name), { flag: 'wx' });
  } catch (error) {
    throw new UsageError(
      hasCode(error, 'EEXIST') ? `${file} exists already` : `cannot write ${file}: ${causeOf(error)}`,
    );
  }
  const trial = `foreactor run --plugin ${quoteForShell(file)} --depth ${name}=16 --stats -- du -s .`;
  say(`wrote ${file}; try it with: ${trial}`);
}

export default function newCommand(): Command {
  const parseId = (text: string): number => parseWholeNumber('--id', text, { least: 0, most: FIRST_BUILTIN_ID - 1 });
  return new Command('new')
    .description('write NAME.ts, a working plugin to start from')
    .argument('<name>', "the plugin's name, after a folder if it is not to be in this one")
    .option('--id <n>', `its graph id, 0 to ${FIRST_BUILTIN_ID - 1}`, parseId, 1)
    .addHelpText('after', examples('foreactor new my-scan'))
    .action(create);
}
