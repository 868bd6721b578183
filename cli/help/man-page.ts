import type { Outline } from './outline.js';

const INTRODUCTION = `Most programs wait for one file call before they make the next. foreactor preloads a library that
foresees those calls and issues them early, in parallel. That speeds up work on network mounts and cloud disks, and the
program's results stay the same.

A graph is a description of the calls that a program will make, and a plugin is the TypeScript file that it comes from.
Where an option takes [graph=], a graph's name or id limits it to that graph. 'foreactor list' shows them.`;

const VARIABLES = [
  ['USE_FOREACTOR', "'yes' turns on the library, once it is in LD_PRELOAD. 'foreactor env' sets both."],
  ['DEPTH_n, QUEUE_n, UTHREADS_n, SQE_ASYNC_FLAG_n', '--depth, --queue, --threads and --sqe-async for graph n.'],
  ['FOREACTOR_SERVE', "'no' is --warm-only."],
  ['FOREACTOR_MOUNTS', "The values of --mount, with ':' between them."],
  ['XDG_CACHE_HOME', 'Compiled plugins and recordings are kept in its folder foreactor. The default is ~/.cache.'],
  ['CC, CXX', 'The compilers that build plugins.'],
] as const;

const STATUSES = [
  ['1', 'compare or verify found a fault.'],
  ['2', 'An option or a plugin is wrong. Nothing was launched.'],
  ['125', 'foreactor is not built, and could not build itself.'],
  ['126, 127', 'The command cannot be run, or was not found.'],
] as const;

/** A line that starts with a dot or a quote would be a request, and a bare hyphen or quote may be set as a fancy one. */
function escape(text: string): string {
  return text.replace(/[\\'-]/g, (mark) => ({ '\\': '\\e', "'": '\\(aq' })[mark] ?? '\\-').replace(/^\./gm, '\\&.');
}

function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

function entry(term: string, meaning: string): string[] {
  return ['.TP', `\\fB${escape(term)}\\fR`, escape(meaning)];
}

function verbatim(lines: readonly string[]): string[] {
  return lines.length > 0 ? ['.PP', '.nf', ...lines.map(escape), '.fi'] : [];
}

function describe({ usage, description, operands, flags, examples }: Outline): string[] {
  const terms = [...operands, ...flags.filter(({ names }) => !names.includes('--help'))];
  return [
    `.SS ${escape(usage)}`,
    escape(sentence(description)),
    ...terms.flatMap(({ term, description }) => entry(term, description)),
    ...verbatim(examples),
  ];
}

export function manPage(program: Outline, version: string): string {
  return [
    `.TH FOREACTOR 1 "" "foreactor ${version}"`,
    '.nh',
    '.ad l',
    '.SH NAME',
    `foreactor \\- ${escape(program.description.replace(/^./, (first) => first.toLowerCase()))}`,
    '.SH SYNOPSIS',
    '.nf',
    escape('foreactor [options of run] COMMAND...'),
    ...program.commands.map(({ usage }) => escape(usage)),
    '.fi',
    '.SH DESCRIPTION',
    escape(INTRODUCTION).replace('\n\n', '\n.PP\n'),
    ...verbatim(program.examples),
    '.SH OPTIONS',
    ...program.flags.flatMap(({ term, description }) => entry(term, description)),
    '.SH COMMANDS',
    ...program.commands.flatMap(describe),
    '.SH ENVIRONMENT',
    ...VARIABLES.flatMap(([name, meaning]) => entry(name, meaning)),
    '.SH EXIT STATUS',
    'Once it has launched its command, run ends as that does.',
    ...STATUSES.flatMap(([status, meaning]) => entry(status, meaning)),
    '.SH SEE ALSO',
    'The folder docs in the package has the full manual. Read guarantees.md there before you run a backup.',
    '',
  ].join('\n');
}
