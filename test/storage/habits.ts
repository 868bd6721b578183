import type { Habits } from '../support/slow-storage.js';

/** What a default sshfs mount does, all at once. */
export const LIKE_SSHFS: Habits = {
  posesAsSshfs: true,
  typesOnce: true,
  noInodes: true,
  openEmptiesCache: true,
  serialLookups: true,
  threads: 10,
  closeWaits: true,
};
