/** Turns the lines that the shim appends to FOREACTOR_TRACE into Chrome's trace event format, which Perfetto reads. */
import { closeSync, openSync, readFileSync } from 'node:fs';
import { decodeName } from './format.js';
import { writeAll } from './output.js';

interface Call {
  readonly pid: number;
  readonly tid: number;
  readonly early: boolean;
  readonly startNs: bigint;
  readonly endNs: bigint;
  readonly call: string;
  readonly file: string;
}

/** A row of the timeline. The calls in one may not overlap, so a thread's early calls need several. */
interface Track {
  readonly id: number;
  freeAtNs: bigint;
}

const LINE = /^(\d+)\t(\d+)\t(program|early)\t(\d+)\t(\d+)\t([^\t]*)\t(.*)$/s;
const ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n' };
/** Above every real thread id. */
const FIRST_EARLY_TRACK = 1 << 22;
const CHUNK_LENGTH = 1 << 16;

/** A process that is killed may leave half a line, which is passed over. */
function* parseCalls(log: Buffer): Generator<Call> {
  for (let start = 0, end; (end = log.indexOf('\n', start)) >= 0; start = end + 1) {
    const match = LINE.exec(log.toString('latin1', start, end));
    if (!match) continue;
    const [, pid, tid, lane, startNs = '', endNs = '', call = '', escaped = ''] = match;
    const name = escaped.replace(/\\(.)/gs, (_, letter: string) => ESCAPES[letter] ?? letter);
    yield {
      pid: Number(pid),
      tid: Number(tid),
      early: lane === 'early',
      startNs: BigInt(startNs),
      endNs: BigInt(endNs),
      call,
      file: decodeName(Buffer.from(name, 'latin1')),
    };
  }
}

/** The calls must be in order of their start. */
function* toEvents(calls: readonly Call[]): Generator<object> {
  const originNs = calls[0]?.startNs ?? 0n;
  const tracksByLane = new Map<string, Track[]>();
  let nextEarlyTrack = FIRST_EARLY_TRACK;
  for (const { pid, tid, early, startNs, endNs, call, file } of calls) {
    const lane = `${pid} ${tid} ${early}`;
    const tracks = tracksByLane.get(lane) ?? [];
    let track = early ? tracks.find(({ freeAtNs }) => freeAtNs <= startNs) : tracks[0];
    if (!track) {
      track = { id: early ? nextEarlyTrack++ : tid, freeAtNs: 0n };
      tracksByLane.set(lane, [...tracks, track]);
      const name = early ? `early calls for ${tid}` : 'program';
      yield { ph: 'M', name: 'thread_name', pid, tid: track.id, args: { name } };
    }
    track.freeAtNs = endNs;
    const timesUs = { ts: Number(startNs - originNs) / 1000, dur: Number(endNs - startNs) / 1000 };
    yield { ph: 'X', name: call, cat: early ? 'early' : 'program', pid, tid: track.id, ...timesUs, args: { file } };
  }
}

export function convertTrace(logPath: string, tracePath: string): void {
  const calls = [...parseCalls(readFileSync(logPath))].sort((a, b) => Number(a.startNs - b.startNs));
  const fd = openSync(tracePath, 'w');
  try {
    // In chunks, because a long run has more events than one string can hold.
    let chunk = '{"traceEvents":[';
    let separator = '\n';
    for (const event of toEvents(calls)) {
      chunk += separator + JSON.stringify(event);
      separator = ',\n';
      if (chunk.length < CHUNK_LENGTH) continue;
      writeAll(fd, chunk);
      chunk = '';
    }
    writeAll(fd, `${chunk}\n]}\n`);
  } finally {
    closeSync(fd);
  }
}
