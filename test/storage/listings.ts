/** The folder for ../transparency/scenarios/listings.c. */
import { mkdirSync, opendirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LEAD_IN_ENTRIES, makeFiles, newFolder } from '../transparency/harness.js';

/** With names this long, more than the 32 KiB that glibc asks for at a time. */
const CROWD = { entries: 160, nameLength: 200 };

/** Makes the directories of the walk, with every common type of entry. */
export function makeListings(folder = newFolder()): string {
  makeFiles(folder, 'spares', 2);
  for (let n = 0; n < 8; n++) {
    makeFiles(folder, `nested/d${n}`, 2);
    mkdirSync(join(folder, `nested/d${n}/empty`));
    symlinkSync('f0', join(folder, `nested/d${n}/link`));
  }
  return folder;
}

/** Fills the directory that a scenario comes to after its lead-in. */
export function crowd(folder: string): string {
  // Unlike readdirSync, this keeps the order of the listing.
  const listing = opendirSync(join(folder, 'nested'));
  const names = Array.from({ length: LEAD_IN_ENTRIES + 1 }, () => listing.readSync().name);
  listing.closeSync();
  for (let n = 0; n < CROWD.entries; n++) {
    writeFileSync(join(folder, 'nested', names.at(-1), String(n).padEnd(CROWD.nameLength, '-')), '');
  }
  return folder;
}
