import { writeFileSync } from 'node:fs';
import { extname } from 'node:path';
import { Command, Option } from 'commander';
import { checkWritable } from '../checks.js';
import { loadCompiler } from '../compiler.js';
import { causeOf, Failure, UsageError } from '../errors.js';
import { pluginSource } from '../graphs.js';
import { examples } from '../options.js';
import { writeAll } from '../output.js';

const FORMATS = ['dot', 'svg'] as const;
type Format = (typeof FORMATS)[number];

const FORMAT_BY_ENDING: Readonly<Record<string, Format>> = { '': 'dot', '.dot': 'dot', '.gv': 'dot', '.svg': 'svg' };

function formatFor(output = ''): Format {
  const format = FORMAT_BY_ENDING[extname(output).toLowerCase()];
  if (format) return format;
  throw new UsageError(`--output: '${output}' ends in neither .dot nor .svg; rename it, or give --format`);
}

/** Graphviz, compiled to WebAssembly. */
async function renderSvg(dot: string): Promise<string> {
  const { instance } = await import('@viz-js/viz');
  return (await instance()).renderString(dot, { format: 'svg' });
}

async function graph(plugin: string, options: { output?: string; format?: Format }): Promise<void> {
  const { output, format = formatFor(output) } = options;
  const source = pluginSource(plugin);
  if (output !== undefined) checkWritable('--output', output);
  const dot = (await loadCompiler()).drawPlugin(source);
  const drawing = format === 'svg' ? await renderSvg(dot) : dot;
  if (output === undefined) return writeAll(1, drawing);
  try {
    writeFileSync(output, drawing);
  } catch (error) {
    throw new Failure(`cannot write ${output}: ${causeOf(error)}`);
  }
}

export default function graphCommand(): Command {
  return new Command('graph')
    .description("draw a plugin's graph, with its weak edges and side effects marked")
    .argument('<plugin>', "a plugin's source file, or the name or id of one that ships")
    .option('-o, --output <file>', 'the file to write (default: standard output)')
    .addOption(new Option('--format <format>', "by default, as the file's name ends, or dot").choices(FORMATS))
    .addHelpText('after', examples('foreactor graph tar', 'foreactor graph my-scan.ts -o my-scan.svg'))
    .action(graph);
}
