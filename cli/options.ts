/** The parts of the command line that several commands share. */
import { Command, Option } from 'commander';
import { parseWholeNumber } from './checks.js';
import { RANGES } from './settings.js';

function repeatable(flags: string, description: string): Option {
  return new Option(flags, description).argParser((value, earlier?: string[]) => [...(earlier ?? []), value]);
}

export function pluginOption(): Option {
  return repeatable('--plugin <file-or-name>', 'add a plugin, or apply a built-in one to every program (repeatable)');
}

export function warmOnlyOption(): Option {
  return new Option('--warm-only', "only warm the kernel's caches: the program makes every call itself");
}

export function addShimOptions(command: Command): Command {
  const range = (option: keyof typeof RANGES): string => `${RANGES[option].least} to ${RANGES[option].most}`;
  return command
    .addOption(pluginOption())
    .addOption(repeatable('--depth <[graph=]n>', `stay n calls ahead, ${range('depth')}; 0 is off (default: adaptive)`))
    .addOption(repeatable('--queue <[graph=]n>', `use io_uring, with a queue of n, ${range('queue')}`))
    .addOption(repeatable('--threads <[graph=]n>', `use a pool of n threads, ${range('threads')}`))
    .option('--sqe-async', 'set IOSQE_ASYNC on submissions to io_uring')
    .addOption(warmOnlyOption())
    .addOption(
      repeatable(
        '--mount <[dir=]entry>',
        "take a mount, or all remote ones, for this kind of file system; see 'doctor'",
      ),
    );
}

export function addTimingOptions(command: Command, runsDescription: string, defaultRuns: number): Command {
  const parseRuns = (text: string): number => parseWholeNumber('--runs', text, { least: 1, most: 10_000 });
  return command
    .option('-r, --runs <n>', runsDescription, parseRuns, defaultRuns)
    .option('-p, --prepare <cmd>', 'run this shell command before each run, untimed')
    .option('--cold', "before each run, drop the whole machine's caches; without root, only the named files' contents");
}

/** A subcommand whose options end where the user's command begins. */
export function launchingCommand(name: string): Command {
  return new Command(name)
    .usage('[options] -- COMMAND...')
    .argument('<command...>', 'the program and its arguments')
    .passThroughOptions();
}

export function examples(...lines: string[]): string {
  return `\n${lines.length > 1 ? 'Examples' : 'Example'}:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
