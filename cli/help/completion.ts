/** Completion scripts. Each holds all that it needs, so that pressing Tab does not start Node. */
import { quoteForShell } from '../format.js';
import type { Flag, Outline } from './outline.js';

function bashReply(kind: Flag['value']): string {
  if (kind === 'file') return 'compopt -o default';
  return typeof kind === 'object' ? `offers='${kind.join(' ')}'` : ':';
}

function bashCommand({ name, flags, rest }: Outline): string {
  const valued = flags.filter(({ value }) => value);
  return `  ${name})
    flags='${flags.flatMap(({ names }) => names).join(' ')}'
    valued='${valued.flatMap(({ names }) => names).join(' ')}'
    case $previous in
${valued.map(({ names, value }) => `    ${names.join(' | ')}) ${bashReply(value)} ;;\n`).join('')}\
    *) ${rest === 'command' ? 'launches=yes' : bashReply(rest)} ;;
    esac
    ;;`;
}

function bash({ flags, commands }: Outline): string {
  return `_foreactor() {
  local word=$2 previous=$3 flags='' valued='' offers='' launches='' at
  COMPREPLY=()
  case \${COMP_WORDS[1]} in
${commands.map(bashCommand).join('\n')}
  esac
  if ((COMP_CWORD == 1)); then
    flags='${flags.flatMap(({ names }) => names).join(' ')}'
    offers='${commands.map(({ name }) => name).join(' ')}'
  fi

  if [[ $launches ]]; then
    # Find where the launched command starts. Bash has made a word of each '=' in an option.
    for ((at = 2; at < COMP_CWORD; at++)); do
      case \${COMP_WORDS[at]} in
      --) flags='' && ((++at)) && break ;;
      =) ((++at)) ;;
      -*) [[ " $valued " != *" \${COMP_WORDS[at]} "* || \${COMP_WORDS[at + 1]} == = ]] || ((++at)) ;;
      *) flags='' && break ;;
      esac
    done
    if [[ $flags && $word == -* ]]; then
      :
    elif ((at <= COMP_CWORD)) && declare -F _command_offset >/dev/null; then
      _command_offset "$at"
      return
    elif ((at == COMP_CWORD)); then
      mapfile -t COMPREPLY < <(compgen -c -- "$word")
      return
    else
      compopt -o default
    fi
  fi
  [[ $word != -* ]] || offers=$flags
  mapfile -t COMPREPLY < <(compgen -W "$offers" -- "$word")
}
complete -F _foreactor foreactor`;
}

function zshAction(kind: NonNullable<Flag['value']>): string {
  if (kind === 'file') return '_files';
  return typeof kind === 'object' ? `(${kind.join(' ')})` : ' ';
}

function zshFlags(flags: readonly Flag[]): string[] {
  return flags.flatMap(({ names, description, value }) => {
    const meaning = `[${description.replace(/[\\[\]:]/g, '\\$&')}]`;
    return names.map((name) => `*${name}${meaning}${value ? `:value:${zshAction(value)}` : ''}`);
  });
}

function zshCommand({ name, flags, rest }: Outline): string {
  const operands = rest === 'command' ? '(-)*:::command:_normal' : `*:operand:${zshAction(rest)}`;
  return `  ${name}) _arguments -S ${[...zshFlags(flags), operands].map(quoteForShell).join(' \\\n    ')} ;;`;
}

function zsh({ flags, commands }: Outline): string {
  return `#compdef foreactor
_foreactor() {
  local -a subcommands=(
${commands.map(({ name, description }) => `    ${quoteForShell(`${name}:${description}`)}`).join('\n')}
  )
  if ((CURRENT == 2)); then
    _arguments ${zshFlags(flags).map(quoteForShell).join(' ')} '1:command:{_describe command subcommands}'
    return
  fi
  shift words && ((CURRENT--))
  case $words[1] in
${commands.map(zshCommand).join('\n')}
  esac
}
# zsh either loads this file as the function's body, or reads it as a script.
if [[ $funcstack[1] == _foreactor ]]; then _foreactor "$@"; else compdef _foreactor foreactor; fi`;
}

function fishQuote(text: string): string {
  return `'${text.replace(/[\\']/g, '\\$&')}'`;
}

function fishFlag({ names, description, value }: Flag): string {
  const spellings = names.map((name) => (name.startsWith('--') ? `-l ${name.slice(2)}` : `-s ${name.slice(1)}`));
  const argument =
    typeof value === 'object' ? [`-x -a '${value.join(' ')}'`] : value ? [value === 'file' ? '-r -F' : '-x'] : [];
  return [...spellings, ...argument, `-d ${fishQuote(description)}`].join(' ');
}

function fishRest({ rest, flags }: Outline): string {
  if (rest === 'file') return '-F';
  if (rest !== 'command') return `-a '${rest.join(' ')}'`;
  const valued = flags.filter(({ value }) => value).flatMap(({ names }) => names);
  return `-a '(__fish_complete_subcommand --fcs-skip=2 ${valued.join(' ')})'`;
}

function fish({ flags, commands }: Outline): string {
  const atStart = "-n 'test (count (commandline -opc)) = 1'";
  const rules = [
    '-f',
    ...flags.map((flag) => `${atStart} ${fishFlag(flag)}`),
    ...commands.flatMap((command) => {
      const inside = `-n 'contains -- ${command.name} (commandline -opc)[2]'`;
      return [
        `${atStart} -a ${command.name} -d ${fishQuote(command.description)}`,
        ...[...command.flags.map(fishFlag), fishRest(command)].map((rule) => `${inside} ${rule}`),
      ];
    }),
  ];
  return rules.map((rule) => `complete -c foreactor ${rule}`).join('\n');
}

export const COMPLETIONS = { bash, zsh, fish };
export type Shell = keyof typeof COMPLETIONS;
