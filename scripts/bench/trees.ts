/** The data that the benchmarks work on. */
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import {
  appendFileSync,
  copyFileSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { Failure } from '../../cli/errors.js';
import { regularFiles } from '../../cli/files.js';
import { packagePath } from '../../cli/paths.js';

const packages = (...folders: string[]): readonly string[] =>
  folders.map((name) => packagePath(`node_modules/${name}`));
/** Real source trees, which the lock file keeps the same on every machine. */
export const SMALL_PACKAGE_TREE = packages('echarts/lib', 'echarts/theme');
export const LARGE_PACKAGE_TREE = [...SMALL_PACKAGE_TREE, ...packages('echarts/types', 'eslint', 'zrender')];

/** Makes a new folder that holds a copy of each of these. */
export function copyOf(folders: readonly string[], target: string): string {
  mkdirSync(target);
  execFileSync('cp', ['-aH', '--', ...folders, target]);
  return target;
}

/** The regular files of a tree, relative to it, in order of name. */
export function listFiles(tree: string): string[] {
  return [...regularFiles(Buffer.from(tree))].map((path) => relative(tree, path.toString())).sort();
}

/** Fills a folder with a number of files from a tree: the first so many, or the whole tree over and over. */
export function sizedTree(source: string, fileCount: number, folder: string): string {
  const files = listFiles(source);
  if (files.length === 0) throw new Failure(`${source} has no files`);
  for (let copy = 0; copy * files.length < fileCount; copy++) {
    for (const file of files.slice(0, fileCount - copy * files.length)) {
      const target = join(folder, fileCount > files.length ? `copy-${copy}` : '', file);
      mkdirSync(dirname(target), { recursive: true });
      copyFileSync(join(source, file), target);
    }
  }
  return folder;
}

/** Fills a folder with files of one size: so many to a directory, and ten directories to a parent. */
export function uniformTree(folder: string, fileCount: number, perDirectory: number, sizeBytes: number): string {
  const contents = Buffer.alloc(sizeBytes, 'some text\n');
  const digits = String(Math.ceil(fileCount / perDirectory) - 1).length;
  for (let first = 0; first < fileCount; first += perDirectory) {
    const number = String(first / perDirectory).padStart(digits, '0');
    const directory = join(folder, ...number.split(''));
    mkdirSync(directory, { recursive: true });
    for (let n = first; n < Math.min(first + perDirectory, fileCount); n++) {
      writeFileSync(join(directory, `file-${n}`), contents);
    }
  }
  return folder;
}

export function writeRandomFile(path: string, sizeMiB: number): void {
  for (let written = 0; written < sizeMiB; written++) appendFileSync(path, randomBytes(1 << 20));
}

/** Brings a tree into the kernel's caches. */
export function readWhole(tree: string): void {
  execFileSync('find', [`${tree}/`, '-type', 'f', '-size', '+0', '-exec', 'cat', '{}', '+'], { stdio: 'ignore' });
}

/** Stands for the names, modes and contents of a file or a tree. */
export function digestTree(path: string): string {
  const hash = createHash('sha1');
  const entry = lstatSync(path);
  hash.update(`${entry.mode} `);
  if (entry.isFile()) hash.update(readFileSync(path));
  if (entry.isSymbolicLink()) hash.update(readlinkSync(path));
  if (entry.isDirectory()) {
    for (const name of readdirSync(path).sort()) hash.update(`${name}/${digestTree(join(path, name))}`);
  }
  return hash.digest('hex');
}

/** Stands for all that and the owners and counts of links, and for the times that lie before a moment. */
export function digestServer(path: string, beforeMs: number): string {
  const attributes = ['', ...readdirSync(path, { recursive: true, encoding: 'utf8' }).sort()].map((name) => {
    const { uid, gid, nlink, mtimeMs } = lstatSync(join(path, name));
    return [uid, gid, nlink, mtimeMs < beforeMs && mtimeMs];
  });
  return createHash('sha1').update(digestTree(path)).update(String(attributes)).digest('hex');
}
