/** Compiled plugins, kept by the content of their sources. A hit does not load the TypeScript compiler. */
import { createHash, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { PluginError } from './error.js';
import { MANIFEST_MARK, type Manifest } from './manifest.js';
import { COMPILER_DIRECTORY, INCLUDE_DIRECTORY, makeDirectory } from './paths.js';

export interface LoadedPlugin {
  readonly manifest: Manifest;
  /** The shared object's absolute path. */
  readonly library: string;
}

const LARGE_FILE_BYTES = 1 << 20;

function digest(...parts: (string | Buffer)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(part).update('\0');
  return hash.digest('hex').slice(0, 32);
}

/** A file counts by its content, but a large one, such as a binary that was searched, by its size and time. */
function fingerprint(file: string): string | Buffer {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile()) return '';
  return stats.size < LARGE_FILE_BYTES ? fs.readFileSync(file) : `${stats.size} ${stats.mtimeMs}`;
}

function compilerFiles(): string[] {
  return [COMPILER_DIRECTORY, INCLUDE_DIRECTORY].flatMap((directory) =>
    fs.readdirSync(directory, { recursive: true, encoding: 'utf8' }).map((name) => join(directory, name)),
  );
}

/** Where compiled plugins belong. */
export function preferredCacheDirectory(): string {
  return resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'foreactor');
}

function cacheDirectory(): string {
  const directory = preferredCacheDirectory();
  try {
    makeDirectory(directory, 0o700);
    fs.accessSync(directory, fs.constants.W_OK);
    return directory;
  } catch {
    return temporaryDirectory();
  }
}

/** Another user may have got to this name first, and whoever can write there chooses the code that runs. */
function temporaryDirectory(): string {
  const uid = process.geteuid?.();
  const directory = resolve(tmpdir(), `foreactor-plugins-${uid}`);
  try {
    makeDirectory(directory, 0o700);
    const found = fs.lstatSync(directory);
    return found.isDirectory() && found.uid === uid && !(found.mode & 0o022)
      ? directory
      : fs.mkdtempSync(`${directory}-`);
  } catch (error) {
    const remedy = 'Set XDG_CACHE_HOME to a folder that you can write to.';
    throw new PluginError(`there is no place for compiled plugins: ${(error as Error).message}\n  ${remedy}`);
  }
}

function readCompiled(library: string): LoadedPlugin {
  try {
    const bytes = fs.readFileSync(library);
    const mark = bytes.indexOf(MANIFEST_MARK);
    if (mark < 0) throw new Error('it is not a compiled plugin, or a later foreactor built it');
    const json = bytes.toString('utf8', mark + MANIFEST_MARK.length, bytes.indexOf(0, mark));
    return { manifest: JSON.parse(json) as Manifest, library };
  } catch (error) {
    throw new PluginError(`${library}: ${(error as Error).message}\n  Make it from its source with 'foreactor build'.`);
  }
}

/** Takes a plugin's source, or a shared object from `foreactor build`. `program` is the command that it is for. */
export async function loadPlugin(
  file: string,
  { program }: { program?: string | undefined } = {},
): Promise<LoadedPlugin> {
  if (file.endsWith('.so')) return readCompiled(resolve(file));
  const directory = cacheDirectory();
  const { CC = '', CXX = '' } = process.env;
  const key = digest(resolve(file), program ?? '', process.arch, CC, CXX, ...compilerFiles().map(fingerprint));
  // Which files a plugin depends on is known only from compiling it, so the key leads to their list, and that to it.
  const inputList = join(directory, `${key}.json`);
  const libraryFor = (inputs: string[]): string => join(directory, `${digest(key, ...inputs.map(fingerprint))}.so`);
  try {
    return readCompiled(libraryFor(JSON.parse(fs.readFileSync(inputList, 'utf8')) as string[]));
  } catch {
    // Missing, out of date or damaged: all are mended by compiling.
  }

  const { buildTracked } = await import('./index.js');
  const draft = join(directory, `${randomUUID()}.draft`);
  const [manifest, inputs] = await buildTracked(file, draft, { program, mayRunPlain: true });
  const library = libraryFor(inputs);
  // Renaming keeps other runs from loading half a file.
  fs.renameSync(draft, library);
  fs.writeFileSync(inputList, JSON.stringify(inputs));
  return { manifest, library };
}
