/** The man page and the completion scripts, held against `--help`. */
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { expectRefused, Home, succeeded } from './support.js';

function optionsByCommand(home: Home): [string, string[]][] {
  const help = (...words) => succeeded(home.foreactor([...words, '--help']));
  const commands = help().match(/(?<=^ {2})(?!help|foreactor)[a-z]+/gm);
  return commands.map((command) => [command, help(command).match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm)]);
}

/** What bash offers for the last word, or `files` where it is told to offer those. It splits words at `=` too. */
function complete(home: Home, line: string) {
  const script = `source completion; compopt() { echo files; }
    COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
    _foreactor foreactor "\${@: -1}" "\${@: -2:1}"; echo "\${COMPREPLY[@]}"`;
  const words = line.replaceAll('=', ' = ').split(' ');
  return succeeded(home.spawn(['bash', '-c', script, 'bash', 'foreactor', ...words])).match(/\S+/g) ?? [];
}

function withCompletion() {
  const home = new Home();
  home.write('completion', succeeded(home.foreactor(['completion', 'bash'])));
  return home;
}

test('the man page and each completion script have every option of every command', () => {
  const home = withCompletion();
  const page = home.spawn(['groff', '-man', '-ww', '-Tutf8', '-P-cbou', packagePath('dist/cli/foreactor.1')]);
  expect(page.stderr).toBe('');
  expect(page.stdout).toContain("foreactor compare --cold --prepare 'rm -rf /tmp/copy'");
  const sections = page.stdout.split(/^ {3}foreactor /m);
  const [zsh, fish] = ['zsh', 'fish'].map((shell) => succeeded(home.foreactor(['completion', shell])));

  const commands = optionsByCommand(home);
  expect(commands.length).toBeGreaterThan(10);
  for (const [command, options] of commands) {
    expect(complete(home, `${command} --`).filter((offer) => offer !== 'files')).toEqual(options);
    for (const option of options.filter((name) => name !== '--help')) {
      expect(sections.find((section) => section.startsWith(`${command} `))).toContain(option);
      expect(zsh).toMatch(RegExp(`^  ${command}\\) (.*\\\\\n)*.*\\*${option}\\[`, 'm'));
      expect(fish).toMatch(RegExp(`contains -- ${command} .* -l ${option.slice(2)} `));
    }
  }
});

test('bash completes commands, values, and the command to be launched', () => {
  const home = withCompletion();
  const expected = {
    com: ['compare', 'completion'],
    'graph --format ': ['dot', 'svg'],
    'completion z': ['zsh'],
    'run --plugin ': ['files'],
    'run --depth ': [],
    'run --depth du=4 --wa': ['--warm-only'],
    'run --depth du=4 sha256su': expect.arrayContaining(['sha256sum']),
    'run --stats -- sha256su': expect.arrayContaining(['sha256sum']),
    'run -- du ': ['files'],
    'run du --wa': ['files'],
  };
  expect(Object.fromEntries(Object.keys(expected).map((line) => [line, complete(home, line)]))).toEqual(expected);
});

test('an unknown shell is refused', () => {
  expectRefused(new Home().foreactor(['completion', 'csh']), /bash, zsh, fish/);
});
