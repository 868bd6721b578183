/** Mistakes that only the program, its headers or the system's tools reveal, as the command line reports them. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildWrappable, type Files, folderWith, foreactorIn, pluginText } from '../../support/plugins.js';

const PROGRAM = `
  #include <cstdio>
  extern "C" void work() { puts("ran"); }
  namespace db { void get(int) {} void get(const char *) {} void scan(long) {} }
  int main() { work(); }`;

const TREE = "interface Tree extends Struct<'struct tree'> { fd: Fd; pages: Pointer<u64>; }";
const HELPER = 'declare function help(): void;';

function complaintAbout(files: Files, env = {}): string {
  const folder = folderWith({ 'program.cc': PROGRAM, ...files });
  buildWrappable(folder, 'program.cc');
  const { status, stdout, stderr } = foreactorIn(folder, ['run', '--plugin', 'bad.ts', '--', './program'], { env });
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toMatch(/^bad\.ts:\d+:\d+: .+\n {2}.+\n$/);
  expect(stderr).not.toMatch(/plugin\.c|probe|\bat .*\.js/);
  return stderr;
}

describe('a wrapped function', () => {
  test.for([
    ['wrok', /3:8: unknown symbol: neither program nor its libraries define wrok\n {2}Check its spelling/],
    ['scan', /3:8: unknown symbol.*\n {2}Did you mean db::scan\(long\)\?/],
    ['db::scan(int)', /3:8: unknown symbol.*\n {2}Did you mean db::scan\(long\)\?/],
    ['db::get', /3:8: db::get is overloaded\n {2}Name one of: .*db::get\(int\)/],
  ] as const)('%s', ([name, expected]) => {
    expect(complaintAbout({ 'bad.ts': pluginText(`wraps: '${name}', graph() {}`) })).toMatch(expected);
  });

  test('that is also paused in', () => {
    expect(complaintAbout({ 'bad.ts': pluginText("pausedIn: ['work'], graph() {}") })).toContain('named twice');
  });

  test('of C++, with no program to look in', () => {
    const folder = folderWith({ 'bad.ts': pluginText("wraps: 'db::scan', graph() {}") });
    expect(foreactorIn(folder, ['build', 'bad.ts']).stderr).toMatch(/^bad\.ts:3:8: the symbol of db::scan must be/);
    expect(existsSync(join(folder, 'bad.so'))).toBe(false);
  });
});

describe('a header', () => {
  const plugin = pluginText("headers: ['tree.h'],\ngraph(tree: Tree) { pread(tree.fd, 1, tree.pages[0]); }", TREE);

  test.for([
    ['that is missing', undefined, /3:11: the header cannot be compiled: tree\.h: No such file/],
    ['that needs another', '#include <db/page.h>', /3:11: .*db\/page\.h: No such file.*\n.*'compilerFlags'/],
    ['with a syntax error', 'struct tree { int fd fd; };', /3:11: the header cannot be compiled: .*tree\.h:1:/],
    ['without the struct', 'struct bush { int fd; };', /4:\d+: the headers do not give struct tree/],
    ['without the field', 'struct tree { int fd; };', /4:\d+: the headers do not give struct tree\.pages/],
    ['whose field is no pointer', 'struct tree { int fd, pages; };', /4:\d+: struct tree\.pages is neither a pointer/],
    ['whose field is no number', 'struct tree { long *fd, *pages; };', /4:\d+: .* do not give struct tree\.fd/],
  ] as const)('%s', ([, header, expected]) => {
    expect(complaintAbout({ 'bad.ts': plugin, ...(header && { 'tree.h': header }) })).toMatch(expected);
  });

  test('without the constant', () => {
    const source = pluginText('graph(file: Fd) { pread(file, PAGE, 0); }', 'declare const PAGE: number;');
    expect(complaintAbout({ 'bad.ts': source })).toMatch(/the headers do not give PAGE.*\n.*'headers'/);
  });
});

describe('a helper', () => {
  test.for([
    ['that is missing', 'other.c', '', /3:11: cannot find help\.cc/],
    ['that does not compile', 'help.cc', '\nvoid help() { oops; }', /3:11: help\.cc does not compile\n.*help\.cc:2:/],
    ['with C++ linkage', 'help.cc', 'void help() {}', /5:1: unknown symbol: no helper defines help\n.*extern "C"/],
    ['that calls nothing', 'help.cc', 'void gone(); extern "C" void help() { gone(); }', /3:11: .* uses gone\(\)/],
  ] as const)('%s', ([, name, source, expected]) => {
    const plugin = pluginText("helpers: ['help.cc'], graph() { help(); }", HELPER);
    expect(complaintAbout({ 'bad.ts': plugin, [name]: source })).toMatch(expected);
  });

  test('whose library is missing', () => {
    const plugin = pluginText("libraries: ['no-such'], graph() {}");
    expect(complaintAbout({ 'bad.ts': plugin })).toMatch(/cannot find -lno-such.*\n.*'libraries'/);
  });
});

describe('the machine', () => {
  test.for([
    [{ CC: 'no-such-compiler' }, /needs 'no-such-compiler', which cannot be run\n {2}Install a C compiler/],
    [{ CC: 'false' }, /the C compiler failed: it gave no reason\n.*build-essential/],
    [{ TMPDIR: '/no/such/folder' }, /no place to compile in.*\n {2}Set TMPDIR/],
  ] as const)('%o', ([env, expected]) => {
    expect(complaintAbout({ 'bad.ts': pluginText('graph() {}') }, env)).toMatch(expected);
  });
});

test('two plugins with one id', () => {
  const folder = folderWith({
    'program.cc': PROGRAM,
    'one.ts': pluginText('id: 7, graph() {}'),
    'two.ts': pluginText("wraps: 'db::scan',\nid: 7, graph() {}"),
  });
  const program = buildWrappable(folder, 'program.cc');
  const { status, stderr } = foreactorIn(folder, ['run', '--plugin', 'one.ts', '--plugin', 'two.ts', program]);
  expect(stderr).toMatch(/both have the id 7; change one of them, at .*one\.ts:3:5 or .*two\.ts:4:5/);
  expect(status).toBe(2);
});

test('a shared object that is no plugin', () => {
  const folder = folderWith({ 'program.cc': PROGRAM });
  const program = buildWrappable(folder, 'program.cc');
  const { status, stderr } = foreactorIn(folder, ['run', '--plugin', 'libprogram.so', program]);
  expect(stderr).toMatch(/libprogram\.so: it is not a compiled plugin.*\n.*foreactor build/);
  expect(status).toBe(2);
});
