import { basename } from 'node:path';
import { Command } from 'commander';
import { formatPath } from '../behind/paths.js';
import { countOf, howToResume, LATE_FAILURE_STATUS } from '../behind/messages.js';
import { Spool, spoolHome } from '../behind/spool.js';
import { Failure, UsageError } from '../errors.js';
import { formatTable } from '../format.js';
import { native } from '../native/index.js';
import { examples } from '../options.js';
import { print, say } from '../output.js';

function folderOf(name: string): string {
  const folder = name.includes('/') ? name : `${spoolHome()}/${name}`;
  const isInUse = native.isOpenAnywhere(`${folder}/journal`);
  if (isInUse < 0) throw new UsageError(`there is no spool '${name}'; 'foreactor spool' lists them`);
  if (isInUse) throw new Failure(`the spool ${name} is in use by a foreactor that is still running`);
  return folder;
}

function describe(folder: string): string[] {
  try {
    const { name, entries, heading } = Spool.read(folder);
    return [name, heading.started.replace(/T(.{5}).*/, ' $1 UTC'), String(entries.size), heading.command];
  } catch (error) {
    return [basename(folder), '', '', (error as Error).message];
  }
}

function list(name: string | undefined): void {
  if (name === undefined) {
    const rows = Spool.left().map(describe);
    return print(
      rows.length > 0 ? formatTable([['spool', 'started', 'changes', 'command'], ...rows]) : 'No spool is left.',
    );
  }
  const spool = Spool.read(folderOf(name));
  const rows = Array.from(spool.entries.values(), ({ id, change, failure }) => {
    const path = formatPath(change.path);
    return [change.call, path, change.call === 'create' ? spool.pathOf(id) : '', failure?.slice(path.length + 2) ?? ''];
  });
  print(formatTable([['change', 'path', 'bytes are in', 'error'], ...rows]));
}

async function retrySpool(name: string): Promise<void> {
  const spool = Spool.read(folderOf(name));
  const held = [...spool.entries.values()].find(({ id }) => native.isOpenAnywhere(spool.pathOf(id)) > 0);
  if (held) throw new Failure(`a process is still writing ${formatPath(held.change.path)}; retry when it has ended`);
  const count = spool.entries.size;
  const { retry } = await import('../behind/retry.js');
  const failures = await retry(spool);
  for (const failure of failures) say(failure);
  if (failures.length > 0) {
    throw new Failure(`${countOf(failures.length, 'change')} failed again: ${howToResume(spool)}`, LATE_FAILURE_STATUS);
  }
  spool.remove();
  print(`Made ${countOf(count, 'change')}.`);
}

function discard(name: string): void {
  const spool = Spool.read(folderOf(name));
  spool.remove();
  print(`Discarded ${countOf(spool.entries.size, 'change')}.`);
}

export default function spoolCommand(): Command {
  const command = new Command('spool')
    .description('list, retry or discard the changes that --write-behind could not make')
    .addHelpText('after', examples('foreactor spool', 'foreactor spool list Xq3v9k', 'foreactor spool retry Xq3v9k'))
    .argument('[action]', 'list, retry or discard', 'list')
    .argument('[spool]', 'its name or folder; without one, list shows all that are left');
  return command.action(async (action: string, name: string | undefined) => {
    if (action === 'list') return list(name);
    if (action !== 'retry' && action !== 'discard')
      throw new UsageError(`spool: '${action}' is not list, retry or discard`);
    if (name === undefined) throw new UsageError(`spool ${action} needs a spool's name; 'foreactor spool' lists them`);
    return action === 'retry' ? retrySpool(name) : discard(name);
  });
}
