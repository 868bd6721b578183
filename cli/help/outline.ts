/** The command line as plain data, from which the man page and the completion scripts are written. */
import type { Command, Option } from 'commander';

export interface Flag {
  /** Such as `-r` and `--runs`. */
  readonly names: readonly string[];
  /** As the help shows it: `-r, --runs <n>`. */
  readonly term: string;
  readonly description: string;
  /** What the next word is, if it belongs to this option. */
  readonly value: 'file' | 'other' | readonly string[] | undefined;
}

export interface Outline {
  readonly name: string;
  readonly usage: string;
  readonly description: string;
  readonly flags: readonly Flag[];
  readonly operands: readonly { readonly term: string; readonly description: string }[];
  /** What the words after the options are. */
  readonly rest: 'command' | 'file' | readonly string[];
  readonly examples: readonly string[];
  readonly commands: readonly Outline[];
}

function valueOf({ required, argChoices, flags }: Option): Flag['value'] {
  if (!required) return undefined;
  return argChoices ?? (/<(file|dir|command)/.test(flags) ? 'file' : 'other');
}

/** Commander gives the text that follows its own help only by printing it. */
function examplesOf(command: Command): string[] {
  const output = command.configureOutput();
  let text = '';
  command.configureOutput({ writeOut: (part) => (text += part) }).outputHelp();
  command.configureOutput(output);
  return /^Examples?:\n(.*)/ms.exec(text)?.[1]?.match(/\S.*/g) ?? [];
}

export function outlineOf(command: Command): Outline {
  const help = command.createHelp();
  const [first] = command.registeredArguments;
  return {
    name: command.name(),
    usage: help.commandUsage(command),
    description: command.description(),
    flags: help.visibleOptions(command).map((option) => ({
      names: [option.short, option.long].filter((name) => name !== undefined),
      term: help.optionTerm(option),
      description: help.optionDescription(option),
      value: valueOf(option),
    })),
    operands: command.registeredArguments.map((operand) => ({
      term: help.argumentTerm(operand),
      description: help.argumentDescription(operand),
    })),
    rest: first?.name() === 'command' ? 'command' : (first?.argChoices ?? (first ? 'file' : [])),
    examples: examplesOf(command),
    commands: command.commands.map(outlineOf),
  };
}
