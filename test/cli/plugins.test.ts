/** `--plugin`, `new`, `build`, `graph` and `verify`. */
import { existsSync, renameSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildReader, expectRefused, Home, READER_PLUGIN, succeeded } from './support.js';

const NO_COMPILER = { env: { CC: 'no-such-cc' } };

function expectPreIssued(home: Home, plugin: string, reader: string) {
  const counters = home.counters('blocks', ['--plugin', plugin, '--depth', 'blocks=8'], [reader]);
  expect(counters).toMatchObject({ id: 3, seen: 30 });
  expect(counters.preIssued).toBeGreaterThan(0);
}

describe('--plugin', () => {
  test.for([
    ['a clean file', 'blocks.ts', READER_PLUGIN],
    ['a byte-order mark and CRLF', 'blocks.ts', `\ufeff${READER_PLUGIN.replaceAll('\n', '\r\n')}`],
    ['UTF-16', 'blocks.ts', Buffer.from(`\ufeff${READER_PLUGIN}`, 'utf16le')],
    ['a folder with spaces, accents and quotes', `mes "données": l'été/blocks.ts`, READER_PLUGIN],
  ])('takes %s', ([, file, source]) => {
    const home = new Home();
    expectPreIssued(home, home.write(file, source), buildReader(home));
  });

  test('says so when the name lacks its ending', () => {
    const home = new Home();
    home.write('blocks.ts', READER_PLUGIN);
    expectRefused(home.foreactor(['list', '--plugin', 'blocks']), /whole name, blocks.ts/);
  });

  test('compiles once, and again when the source changes', () => {
    const home = new Home();
    home.env.CC = home.at(home.write('cc', '#!/bin/sh\nexec cc "$@"', 0o755));
    const list = ['list', '--plugin', home.write('blocks.ts', READER_PLUGIN)];
    const table = succeeded(home.foreactor(list));
    expect(table).toMatch(/^ +3 +blocks +\(any\) +reads the square blocks$/m);
    renameSync(home.env.CC, home.at('hidden-cc'));
    expect(succeeded(home.foreactor(list))).toBe(table);
    home.write('blocks.ts', READER_PLUGIN.replace('square', 'round'));
    expectRefused(home.foreactor(list), /^blocks.ts:\d+:\d+: .*cc', which cannot be run\n.*build-essential/);
    renameSync(home.at('hidden-cc'), home.env.CC);
    expect(succeeded(home.foreactor(list))).toContain('reads the round blocks');
  });

  test('loads TypeScript only to compile', () => {
    const home = new Home();
    const loadsTypeScript = (...options) => {
      succeeded(home.spawn(['strace', '-fo', 'calls', '-e', 'openat', home.command, 'run', ...options, 'true']));
      return home.read('calls').includes('/typescript.js');
    };
    succeeded(home.foreactor(['new', 'mine']));
    expect([loadsTypeScript(), loadsTypeScript('--plugin=mine.ts'), loadsTypeScript('--plugin=mine.ts')]).toEqual([
      false,
      true,
      false,
    ]);
  });

  test('works when the cache lies under a path that LD_PRELOAD cannot hold', () => {
    const home = new Home();
    home.env.XDG_CACHE_HOME = home.at('my cache: here');
    expectPreIssued(home, home.write('blocks.ts', READER_PLUGIN), buildReader(home));
  });

  test('keeps the plugins that env has exported', () => {
    const home = new Home();
    home.write('blocks.ts', READER_PLUGIN);
    const script = `eval "$("$0" env --plugin blocks.ts)"; "$0" run --depth blocks=4 --stats ${buildReader(home)}`;
    expect(home.shell(script).stderr).toMatch(/^ +3 +blocks +\S+ +30 +[1-9]/m);
  });

  test.for([
    ['a type error', ['pread(file, 64', "pread(file, '64'"], /^blocks.ts:10:\d+: .*string/],
    ['unsupported syntax', ['for (let', 'try { } finally { } for (let'], /^blocks.ts:10:5: unsupported syntax/],
    ['an unknown symbol', ["'sum_blocks'", "'sum_block'"], /^blocks.ts:7:\d+: unknown symbol.*sum_block/],
  ])('reports %s with its file and line', ([, [right, wrong], message]) => {
    const home = new Home();
    home.write('blocks.ts', READER_PLUGIN.replace(right, wrong));
    expectRefused(home.foreactor(['run', '--plugin', 'blocks.ts', buildReader(home)]), message);
  });

  test('refuses two plugins with one id, and a library that is no plugin', () => {
    const home = new Home();
    const [one, two] = ['one', 'two'].map((name) => home.write(`${name}.ts`, READER_PLUGIN));
    expectRefused(home.foreactor(['env', '--plugin', one, '--plugin', two]), /one.ts and two.ts both have the id 3/);
    buildReader(home);
    expectRefused(home.foreactor(['env', '--plugin', 'libsum.so']), /libsum.so: it is not a compiled plugin/);
  });
});

describe('new', () => {
  test('writes a plugin that works, and that an editor checks where it lies', () => {
    const home = new Home();
    const file = `${home.tree('où ça')}/my-walk.ts`;
    succeeded(home.foreactor(['new', '--id', '9', 'où ça/my-walk']));
    const counters = home.counters('my-walk', ['--plugin', file, '--depth', '9=16'], ['du', '-s', 'où ça']);
    expect(counters.preIssued).toBeGreaterThan(0);

    const check = [packagePath('node_modules/.bin/tsc'), '--noEmit', '--strict', file];
    expect(home.spawn(check)).toMatchObject({ status: 0, stdout: '' });
    home.write(file, home.read(file).replace('entry.isDirectory', 'entry.isFolder'));
    expect(home.spawn(check).stdout).toMatch(/'isFolder' does not exist/);
  });

  test('its plugin still compiles when the installation has moved', () => {
    const home = new Home();
    succeeded(home.foreactor(['new', 'mine']));
    home.write('mine.ts', home.read('mine.ts').replace(packagePath(''), '/gone/'));
    expect(succeeded(home.foreactor(['graph', 'mine.ts']))).toContain('lstat');
  });

  test.for([
    [['mine'], /mine.ts exists already/],
    [['du'], /ships with foreactor/],
    [["it's"], /cannot name a plugin/],
    [['missing/walker'], /cannot write missing\/walker.ts/],
    [['other', '--id', '100'], /--id: '100' is not a whole number from 0 to 99/],
  ])('refuses %j', ([args, message]) => {
    const home = new Home();
    home.write('mine.ts', 'precious');
    expectRefused(home.foreactor(['new', ...args]), message);
    expect(home.read('mine.ts')).toBe('precious');
  });
});

describe('build', () => {
  test('writes a library that needs no compiler to use', () => {
    const home = new Home();
    const reader = buildReader(home);
    succeeded(home.foreactor(['build', home.write('source/blocks.ts', READER_PLUGIN), '--program', reader]));
    Object.assign(home.env, NO_COMPILER.env);
    expectPreIssued(home, 'blocks.so', reader);
  });

  test('--wrap prints the flags that reach a call inside one binary', () => {
    const home = new Home();
    const plugin = home.write('blocks.ts', READER_PLUGIN);
    const flags = succeeded(home.foreactor(['build', '--wrap', plugin]));
    expect(flags).toBe('blocks.wrap.o -Wl,--wrap=sum_blocks -ldl\n');
    expectPreIssued(home, plugin, buildReader(home, flags.trim().split(' ')));
  });

  test.for([
    [['du'], /du is part of the library/],
    [['blocks.ts', '-o', 'blocks.ts'], /--output: 'blocks.ts' must end in .so/],
    [['blocks.ts', '-o', 'missing/blocks.so'], /--output: cannot write/],
    [['blocks.ts', '--program', 'no-such-program'], /no program 'no-such-program'/],
    [['blocks.ts', '--program', 'true'], /unknown symbol/],
    [['mine.ts', '--wrap'], /mine wraps no function/],
  ])('refuses %j', ([args, message]) => {
    const home = new Home();
    home.write('blocks.ts', READER_PLUGIN);
    succeeded(home.foreactor(['new', 'mine']));
    expectRefused(home.foreactor(['build', ...args]), message);
    expect(['blocks.so', 'mine.wrap.o'].filter((file) => existsSync(home.at(file)))).toEqual([]);
  });
});

describe('graph', () => {
  const MARKED = String.raw`import { definePlugin, mayLeave, stat, unlink } from 'foreactor/plugin';
export default definePlugin({ id: 1, name: 'marked', wraps: 'tidy', serve: true, graph() {
  stat('<b>"é"&amp;\\n');
  mayLeave();
  unlink('old');
} });`;

  test('marks weak edges and side effects', () => {
    const home = new Home();
    const dot = succeeded(home.foreactor(['graph', home.write('marked.ts', MARKED)], NO_COMPILER));
    expect(dot.match(/-> .*weak.*dashed/g)).toHaveLength(1);
    expect(dot.match(/label="\w+(?=.*filled)/g)).toEqual(['label="unlink']);
  });

  /** The text in the drawing, as an XML parser finds it. */
  function textsOfSvg(plugin: string) {
    const home = new Home();
    succeeded(home.foreactor(['graph', home.write('marked.ts', plugin), '-o', 'marked.svg'], { env: { PATH: '' } }));
    const texts = 'import sys, xml.etree.ElementTree as xml; print(*xml.parse(sys.stdin.buffer).getroot().itertext())';
    return succeeded(home.spawn(['python3', '-c', texts], { input: home.read('marked.svg') }));
  }

  test('draws SVG with no Graphviz, and names stay text', () => {
    expect(textsOfSvg(MARKED)).toContain(String.raw`stat('<b>"é"&amp;\\n')`);
  });

  test('spells out control characters, and cuts a long name between characters', () => {
    const drawn = textsOfSvg(MARKED.replace('<b>', `\x1b:${'🌳'.repeat(60)}`));
    expect(drawn).toMatch(/stat\('\\u\{1b\}:🌳+\.\.\./u);
  });

  test.for(['tar', '100', 'leveldb'])('draws %s, which ships', (name) => {
    expect(succeeded(new Home().foreactor(['graph', name, '--format', 'svg']))).toMatch(/<svg.*<\/svg>/s);
  });

  test.for([
    [['du', '-o', 'du.png'], /'du.png' ends in neither .dot nor .svg/],
    [['du', '--format', 'png'], /choices are dot, svg/],
    [['nothing'], /neither a file nor a plugin that ships/],
  ])('refuses %j', ([args, message]) => {
    expectRefused(new Home().foreactor(['graph', ...args]), message);
  });
});

describe('verify', () => {
  test('passes a plugin that predicts every call', () => {
    const home = new Home();
    const reader = buildReader(home);
    const result = home.foreactor(['verify', '--plugin', home.write('blocks.ts', READER_PLUGIN), reader]);
    expect(succeeded(result)).toBe(home.spawn([reader]).stdout);
    expect(result.stderr).toBe('foreactor: blocks holds: 30 calls predicted rightly in 1 run of its graph\n');
  });

  test.for([
    ['UTF-8', (text: string) => text],
    ['UTF-16 with CRLF', (text: string) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ])('shows the first difference with the line of a plugin in %s', ([, encode]) => {
    const home = new Home();
    home.write('blocks.ts', encode(READER_PLUGIN.replace('i * i * 64', 'i * 64')));
    const { status, stderr } = home.foreactor(['verify', '--plugin', 'blocks.ts', buildReader(home)]);
    expect(stderr).toMatch(/blocks.ts:10: blocks predicts.*\n +10 \| for \(.*\n +predicted: .*128.*\n +actual: .*256/);
    expect(status).toBe(1);
  });

  test('fails a plugin that was never put to the test', () => {
    const home = new Home();
    succeeded(home.foreactor(['build', home.write('blocks.ts', READER_PLUGIN)]));
    expect(home.foreactor(['verify', '--plugin', 'blocks.so', 'true'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('blocks never ran'),
    });
    expectRefused(home.foreactor(['verify', 'true']), /name the plugin to verify/);
  });
});
