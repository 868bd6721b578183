/** Small programs and plugins, written out and compiled by the test that needs them. */
import { execFileSync, spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { packagePath } from '../../cli/paths.js';
import { scratchFolder } from './shim.js';

export const FOREACTOR = packagePath('bin/foreactor');

const FUNCTIONS = `buffer, cast, close, copyOf, definePlugin, fstat, fsync, list, lseek, lstat, mayLeave, open, openat,
  openDirectory, peek, peekFile, pread, pwrite, read, readlink, stat, unlink, warmMapping, warmRange, write`;
const CONSTANTS = 'AT_FDCWD, O_CREAT, O_DIRECT, O_EXCL, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY, SEEK_SET';
const TYPES = 'Bytes, f64, Fd, i8, i32, i64, Memory, Pointer, Struct, u16, u32, u64'.replace(/\w+/g, 'type $&');

/** On one line, so that what follows it starts on the second. */
export const IMPORTS = `import { ${FUNCTIONS}, ${CONSTANTS}, ${TYPES} } from 'foreactor/plugin';`.replace('\n', '');

/** A plugin with the id 1 that wraps `work`, unless the fields say otherwise. They start on line 3. */
export function pluginText(fields: string, declarations = ''): string {
  const defaults = Object.entries({ id: '1', name: "'example'", wraps: "'work'", serve: 'true' })
    .filter(([key]) => !RegExp(`\\b${key}: ['\\w-]+.*,`).test(fields.split('graph')[0]))
    .map(([key, value]) => `${key}: ${value},`);
  return `${IMPORTS}\nexport default definePlugin({ ${defaults.join(' ')}\n${fields}\n});\n${declarations}\n`;
}

export type Files = Record<string, string | Buffer>;

export function writeFiles(folder: string, files: Files): string {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A folder with these files that lasts as long as the test. */
export function folderWith(files: Files): string {
  return writeFiles(scratchFolder(), files);
}

/** Runs the compiler for the language of the first source. The sources may use demo.h. */
export function compileProgram(folder: string, source: string, ...flags: string[]): void {
  const compiler = source.endsWith('.c') ? 'cc' : 'c++';
  const common = ['-O1', '-pthread', '-D_GNU_SOURCE', '-I', packagePath('demoapps')];
  execFileSync(compiler, [...common, source, ...flags], { cwd: folder });
}

/** Makes a program whose functions can all be wrapped, since they lie in a shared library. */
export function buildWrappable(folder: string, source: string, ...flags: string[]): string {
  compileProgram(folder, source, ...flags, '-shared', '-fPIC', '-fsemantic-interposition', '-o', 'libprogram.so');
  execFileSync('cc', ['-L.', '-lprogram', '-Wl,-rpath,$ORIGIN', '-o', 'program'], { cwd: folder });
  return join(folder, 'program');
}

/** Runs the command line in a folder, with a cache of its own there. */
export function foreactorIn(folder: string, args: string[], options: SpawnSyncOptions = {}) {
  const env = { ...process.env, XDG_CACHE_HOME: join(folder, '.cache'), ...options.env };
  const { stdout, stderr, status } = spawnSync(FOREACTOR, args, { cwd: folder, timeout: 100_000, ...options, env });
  return { stdout: String(stdout), stderr: String(stderr), status };
}
