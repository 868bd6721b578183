import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { analysePlugin, drawPlugin } from '../../../plugins/compiler/index.js';
import { folderWith, IMPORTS, pluginText } from '../../support/plugins.js';

function complaintAbout(source: string | Buffer, name = 'bad.ts', others = {}): string {
  const folder = folderWith({ [name]: source, ...others });
  try {
    analysePlugin(join(folder, name));
  } catch (error) {
    expect(error.name, error.stack).toBe('PluginError');
    return error.message.replace(`${folder}/`, '');
  }
  return expect.unreachable('the plugin was accepted');
}

/** The statement stands on line 4. */
const withStatement = (statement: string) =>
  pluginText(`graph(file: Fd, pages: Pointer<u64>, path: string) {\n${statement}\n}`);

describe('a bad statement gets its line, the cause and a remedy', () => {
  test.for([
    ['try { pread(file, 1, 0); } catch {}', 'unsupported syntax (try statement)'],
    ['throw 1;', 'unsupported syntax (throw statement)'],
    ['class Page {}', 'unsupported syntax (class declaration)'],
    ['for (const key in pages) stat(key);', 'unsupported syntax (for in statement)'],
    ['const sizes = [1, 2];', 'unsupported syntax (array literal expression)'],
    ['const range = { low: 1 };', 'unsupported syntax (object literal expression)'],
    ['const { size } = stat(path);', 'unsupported syntax (object binding pattern)'],
    ['const get = () => 1;', 'unsupported syntax (arrow function)'],
    ['stat(path.replace(/a/, "b"));', 'unsupported syntax (regular expression literal)'],
    ['var i = 0;', "'var' is not supported"],
    ['pread(file, Math.random(), 0);', 'Math.random is not supported'],
    ['stat(path.toUpperCase());', 'path.toUpperCase() is not supported'],
    ['list(file).forEach((entry) => stat(entry.name));', 'is not supported'],
    ['pread(file, parseInt(path), 0);', 'parseInt cannot be called in a graph'],
    ['for (const letter of path) stat(letter);', 'for-of needs'],
    ['pread(file, "4096", 0);', "Argument of type 'string' is not assignable to parameter of type 'number'"],
    ['pread(file, 4096);', 'Expected 3 arguments'],
    ['preed(file, 4096, 0);', "Cannot find name 'preed'"],
    ['console.log(path);', "Cannot find name 'console'"],
    ['pread(file, 4096, ;', 'expected'],
  ])('%s', ([statement, cause]) => {
    const complaint = complaintAbout(withStatement(statement));
    expect(complaint).toMatch(/^bad\.ts:4:\d+: .+\n {2}[A-Z].+\.$/s);
    expect(complaint).toContain(cause);
  });
});

describe('a bad definition', () => {
  test.for([
    ['id: 100, graph() {}', 'ids from 100 belong to built-in plugins'],
    ['id: -1, graph() {}', '-1 is not an id'],
    ['id: 1.5, graph() {}', '1.5 is not an id'],
    ['id: 1 + 1, graph() {}', 'cannot be computed'],
    ["name: 'a=b', graph() {}", "'a=b' cannot be a plugin's name"],
    ["includes: ['a.h'], graph() {}", "'includes' does not exist"],
    ["ignores: ['mmap'], graph() {}", 'not assignable'],
    ['graph(count: number) {}', "'number' does not say how C stores this"],
    ['graph(ratio: f64) {}', 'cannot see floating-point arguments'],
    ['graph(when: Date) {}', 'cannot use the type Date'],
    ['graph(count: u64 = 1) {}', 'a parameter must be a plain name'],
    ['async graph() {}', 'no async functions'],
  ])('%s', ([fields, cause]) => {
    const complaint = complaintAbout(pluginText(fields));
    expect(complaint).toMatch(/^bad\.ts:3:\d+: .+\n {2}[A-Z].+\.$/s);
    expect(complaint).toContain(cause);
  });
});

describe('a plugin that goes by what is in files', () => {
  test.for([
    ["on: 'open', path: '', graph() {}", "'path' cannot be empty"],
    ["on: 'seek', header: '', graph() {}", "'header' cannot be empty"],
    ["on: 'seek', header: 'a\\0b', graph() {}", 'a zero byte'],
    ["on: 'open', graph() {}", "'path' is missing"],
    ["wraps: 'work', graph(file: Fd) { peek(file, 1, 0); pwrite(file, 'a', 1, 0); }", 'both peek and change files'],
    ["wraps: 'work', graph() { unlink('a'); peekFile('b'); }", 'both peek and change files'],
  ])('%s', ([fields, cause]) => {
    const complaint = complaintAbout(`${IMPORTS}\nexport default definePlugin({ id: 1, name: 'bad', ${fields} });`);
    expect(complaint).toMatch(/^bad\.ts:2:\d+: .+\n {2}[A-Z].+\.$/s);
    expect(complaint).toContain(cause);
  });
});

describe('a file that is no plugin', () => {
  test.for([
    ['empty', '', 'bad.ts', 'no plugin is defined here'],
    ['with no export', IMPORTS, 'bad.ts', 'no plugin is defined here'],
    ['binary', Buffer.from([127, 69, 76, 70, 0, 1]), 'bad.ts', 'this is not a TypeScript file'],
    ['JavaScript', pluginText('graph() {}'), 'bad.js', 'this is not a TypeScript file'],
    ['importing Node', "import { statSync } from 'node:fs';", 'bad.ts', 'node:fs'],
  ] as const)('%s', ([, source, name, cause]) => {
    const complaint = complaintAbout(source, name);
    expect(complaint).toMatch(/^bad\.[jt]s:1:\d+: /);
    expect(complaint).toContain(cause);
  });

  test('a missing file, or a folder', () => {
    const folder = folderWith({ 'folder.ts/file': '' });
    expect(() => analysePlugin(join(folder, 'gone.ts'))).toThrow(/gone\.ts: cannot read the plugin: ENOENT/);
    expect(() => analysePlugin(join(folder, 'folder.ts'))).toThrow(/folder\.ts: cannot read the plugin: EISDIR/);
  });
});

test('bytes that are not UTF-8 are refused in a string, and pass in a comment', () => {
  const inLatin1 = (statement: string) => Buffer.from(withStatement(statement), 'latin1');
  for (const statement of ["stat('données');", 'stat(`${path}/données`);']) {
    expect(complaintAbout(inLatin1(statement))).toMatch(/^bad\.ts:4:\d+: .*not UTF-8\n {2}Save the file as UTF-8/);
  }
  const folder = folderWith({ 'good.ts': inLatin1('stat(path); // données') });
  expect(drawPlugin(join(folder, 'good.ts'))).toContain('stat(path)');
});

test('a mistake in an imported file is blamed on that file', () => {
  const plugin = pluginText('graph() { step(); }', "import { step } from './step.js';");
  const others = { 'step.ts': 'export function step() {\n  throw 1;\n}' };
  expect(complaintAbout(plugin, 'bad.ts', others)).toMatch(/^step\.ts:2:3: unsupported syntax/);
});

describe.for([
  ['a byte order mark', (text: string) => `\ufeff${text}`],
  ['CRLF', (text: string) => text.replaceAll('\n', '\r\n')],
  ['UTF-16', (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le')],
] as const)('a source with %s', ([, encode]) => {
  test('gives the same graph', () => {
    const source = withStatement("pread(file,\n4096, 0);\nstat('größe');");
    const folder = folderWith({ 'usual.ts': source, 'odd.ts': encode(source) });
    expect(drawPlugin(join(folder, 'odd.ts'))).toBe(drawPlugin(join(folder, 'usual.ts')));
  });

  test('has its mistakes in the same place', () => {
    expect(complaintAbout(encode(withStatement('  throw 1;')))).toMatch(/^bad\.ts:4:3: [^\r]*$/);
  });
});
