/**
 * Fails unless the shim's folders depend one way, and its files call each other in no circle.
 *
 * Usage: check-layers.js SHIM_FOLDER OBJECT_FOLDER
 */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Each may use only those after it. docs/architecture.md says what each is for. */
const LAYERS =
  'interpose behind follow graph window coherence helpers fetch recording storage report control engine base include'.split(
    ' ',
  );

/** The pool and the ring pass requests to each other. */
const MAY_CALL_IN_CIRCLES = 'engine';

/** For each file, those that it uses. All are relative to the shim's folder. */
type Uses = Map<string, string[]>;

function includesOf(shim: string, files: string[]): Uses {
  const included = (file: string): string[] =>
    readFileSync(join(shim, file), 'utf8').match(/(?<=^#include ")[^"]+/gm) ?? [];
  return new Map(files.map((file) => [file, included(file).filter((header) => files.includes(header))]));
}

function symbolsOf(objects: string, source: string, option: string): string[] {
  const object = join(objects, source.replace(/\.c$/, '.o'));
  const lines = execFileSync('nm', ['--portability', '--extern-only', option, object], { encoding: 'utf8' });
  return lines.match(/^\S+/gm) ?? [];
}

/** The wrappers have the names of libc's functions, and a call of one of those is not meant for the wrapper. */
function callsOf(objects: string, sources: string[]): Uses {
  const homes = new Map<string, string>();
  for (const source of sources) {
    if (dirname(source) === LAYERS[0]) continue;
    for (const symbol of symbolsOf(objects, source, '--defined-only')) homes.set(symbol, source);
  }
  const callees = (source: string) => symbolsOf(objects, source, '--undefined-only').flatMap((s) => homes.get(s) ?? []);
  return new Map(sources.map((source) => [source, callees(source)]));
}

function wrongDirections(uses: Uses): string[] {
  const height = (file: string) => -LAYERS.indexOf(dirname(file));
  return [...uses].flatMap(([file, used]) => {
    if (!LAYERS.includes(dirname(file))) return [`${file} is in a folder that scripts/check-layers.ts does not list`];
    return used.filter((other) => height(other) > height(file)).map((other) => `${file} uses ${other}, above it`);
  });
}

function circles(calls: Uses): string[] {
  const found: string[] = [];
  const finished = new Set<string>();
  function visit(file: string, path: string[]): void {
    if (finished.has(file) || dirname(file) === MAY_CALL_IN_CIRCLES) return;
    if (path.includes(file)) {
      found.push(`a circle of calls: ${[...path.slice(path.indexOf(file)), file].join(' -> ')}`);
      return;
    }
    for (const callee of calls.get(file) ?? []) visit(callee, [...path, file]);
    finished.add(file);
  }
  for (const file of calls.keys()) visit(file, []);
  return found;
}

const [shim = 'shim', objects = 'build/shim'] = process.argv.slice(2);
const files = readdirSync(shim, { recursive: true, encoding: 'utf8' }).filter((file) => /^\w+\/\w+\.[ch]$/.test(file));
const sources = files.filter((file) => file.endsWith('.c'));
const calls = callsOf(objects, sources);
const faults = new Set([...wrongDirections(includesOf(shim, files)), ...wrongDirections(calls), ...circles(calls)]);
for (const fault of faults) console.error(`${shim}: ${fault}`);
process.exitCode = faults.size ? 1 : 0;
