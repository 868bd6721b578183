import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { causeOf, Failure, hasCode, UsageError } from '../errors.js';
import { formatTable } from '../format.js';
import { caller } from '../launch/caller.js';
import { type Contents, readRecording, recordingsFolder } from '../learn.js';
import { examples } from '../options.js';
import { print } from '../output.js';

interface Options {
  readonly remove?: readonly string[];
  readonly removeAll?: boolean;
  readonly json?: boolean;
}

type Recording = Contents & { readonly name: string; readonly sizeBytes: number; readonly saved: Date };

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return [];
    throw new Failure(`cannot list ${folder}: ${causeOf(error)}`);
  }
}

/** A run may be replacing one at this moment, and its temporary file is then gone. */
function describe(folder: string, name: string): Recording[] {
  const file = join(folder, name);
  const status = statSync(file, { throwIfNoEntry: false });
  return status?.isFile() ? [{ name, sizeBytes: status.size, saved: status.mtime, ...readRecording(file) }] : [];
}

function rowOf(recording: Recording): string[] {
  const { name, sizeBytes, saved } = recording;
  const day = new Date(saved.getTime() - saved.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
  const start = [name, day, String(Math.ceil(sizeBytes / 1024))];
  if ('fault' in recording) return [...start, '0', '', `(${recording.fault})`];
  return [...start, String(recording.calls), recording.directory, recording.command.replace(/\s+/g, ' ')];
}

function list(folder: string, json: boolean): void {
  const recordings = namesIn(folder).flatMap((name) => describe(folder, name));
  if (json) print(JSON.stringify({ folder, recordings }, null, 2));
  else if (recordings.length === 0) print(`There are no recordings in ${folder}.`);
  else print(formatTable([['name', 'saved', 'KiB', 'calls', 'directory', 'command'], ...recordings.map(rowOf)]));
}

/** Nothing is removed unless every name is known. */
function remove(folder: string, names: readonly string[]): void {
  const known = namesIn(folder);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new UsageError(`--remove: there is no recording '${unknown}'; 'foreactor recordings' lists them`);
  }
  for (const name of names) {
    try {
      rmSync(join(folder, name), { force: true });
    } catch (error) {
      throw new Failure(`cannot remove ${join(folder, name)}: ${causeOf(error)}`);
    }
  }
}

function recordings(options: Options): void {
  const folder = recordingsFolder(caller.environment);
  const unwanted = options.removeAll ? namesIn(folder) : options.remove;
  if (unwanted) remove(folder, unwanted);
  else list(folder, options.json ?? false);
}

export default function recordingsCommand(): Command {
  return new Command('recordings')
    .description("list or remove the recordings that --learn keeps in the user's cache")
    .option('--remove <names...>', 'remove these')
    .addOption(new Option('--remove-all', 'remove them all').conflicts('remove'))
    .addOption(new Option('--json', 'print JSON').conflicts(['remove', 'removeAll']))
    .addHelpText('after', examples('foreactor recordings', 'foreactor recordings --remove make-5d1c0e7a9b3f2468'))
    .action(recordings);
}
