/** The remarks on a plugin's graph that the shim appends to the file named by FOREACTOR_NOTES. */
import { readFileSync } from 'node:fs';
import { decodeName } from './format.js';

/** As in shim/report/notes.h. */
export type NoteKind = 'fault' | 'predicted' | 'skipped' | 'unforeseen' | 'rested';

export interface Place {
  /** Empty if it is not known. */
  readonly file: string;
  readonly line: number;
}

export interface Note extends Place {
  readonly kind: string;
  readonly id: number;
  readonly text: string;
}

/** The fields of each line of one of the shim's journals. */
export function readJournal(file: string): string[][] {
  const lines = decodeName(readFileSync(file)).split('\n').filter(Boolean);
  return lines.map((line) => line.split('\t'));
}

export function readNotes(log: string): Note[] {
  return readJournal(log).map(([kind = '', id, file = '', line, text = '']) => ({
    kind,
    id: Number(id),
    file,
    line: Number(line),
    text,
  }));
}

/** Nothing if the plugin was compiled elsewhere. Encodings and line ends are taken as the compiler takes them. */
function sourceLine({ file, line }: Place): string[] {
  try {
    const bytes = readFileSync(file);
    const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
    const lines = new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
    return [`  ${line} | ${lines[line - 1]?.trim() ?? ''}`];
  } catch {
    return [];
  }
}

/** A message, with the plugin's line if it has one, and then its details. */
export function formatAt(place: Place | undefined, message: string, ...details: string[]): string {
  const heading = place?.file
    ? [`${place.file}:${place.line}: ${message}`, ...sourceLine(place)]
    : [`foreactor: ${message}`];
  return [...heading, ...details.map((detail) => `  ${detail}`)].join('\n');
}
