/** What readelf says of a binary, and where its debug symbols are. */
import { existsSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import type { Workshop } from './workshop.js';

export interface Segment {
  readonly offset: number;
  readonly address: number;
  readonly size: number;
  readonly isCode: boolean;
}

export interface Elf {
  readonly file: string;
  /** Nothing for one whose functions cannot be wrapped. */
  readonly architecture: 'x64' | 'arm64' | undefined;
  /** In hexadecimal. Empty if the linker wrote none. */
  readonly buildId: string;
  /** Those that are loaded. */
  readonly segments: readonly Segment[];
}

export async function readElf(workshop: Workshop, file: string): Promise<Elf> {
  const { output } = await workshop.run('readelf', ['--wide', '--file-header', '--segments', '--notes', resolve(file)]);
  const loads = output.matchAll(/^ +LOAD +(\S+) (\S+) \S+ (\S+) \S+ ..(.)/gm);
  const machine = /^ +Machine: +(.*)/m.exec(output)?.[1] ?? '';
  return {
    file: resolve(file),
    architecture: machine.endsWith('X86-64') ? 'x64' : machine === 'AArch64' ? 'arm64' : undefined,
    buildId: /Build ID: (\w+)/.exec(output)?.[1] ?? '',
    segments: [...loads].map(([, offset, address, size, flag]) => ({
      offset: Number(offset),
      address: Number(address),
      size: Number(size),
      isCode: flag === 'E',
    })),
  };
}

/** Where gdb would look: among the distribution's, in debuginfod's cache, and where the binary's own link leads. */
async function placesOfDebugFile(workshop: Workshop, { file, buildId }: Elf): Promise<string[]> {
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  const { output } = await workshop.run('readelf', ['--string-dump=.gnu_debuglink', file]);
  const link = /^ +\[ +0\] +(.+)/m.exec(output)?.[1];
  const folder = dirname(realpathSync(file));
  return [
    `/usr/lib/debug/.build-id/${buildId.slice(0, 2)}/${buildId.slice(2)}.debug`,
    join(cache, 'debuginfod_client', buildId, 'debuginfo'),
    ...(link ? [folder, `${folder}/.debug`, `/usr/lib/debug${folder}`].map((place) => join(place, link)) : []),
  ];
}

/** Only one with the binary's build id will do. */
export async function findDebugFile(workshop: Workshop, elf: Elf): Promise<string | undefined> {
  for (const place of elf.buildId ? await placesOfDebugFile(workshop, elf) : []) {
    // One that is missing counts too, since installing it changes the result.
    workshop.inputs.add(place);
    if (existsSync(place) && (await readElf(workshop, place)).buildId === elf.buildId) return place;
  }
  return undefined;
}
