// Moves jobs into slots and on to the engine, and their results back to the event loop.
//
// A job waits here until a slot is free, is submitted in a batch, and is delivered in a slice of one
// turn. Between slices the callers' continuations run, so their time counts against the turn's, and
// the requests that they make leave together.
import { performance } from 'node:perf_hooks';
import { nextTick } from 'node:process';
import { setImmediate, setTimeout } from 'node:timers';
import { addon, type CallName } from './addon.js';
import { systemError } from './errors.js';
import { chosenEngine, MOST_OUTSTANDING, RING_ENTRIES, settings } from './settings.js';
import { type Outcome, Slots, type Step } from './slots.js';
import { WaitingLine } from './waiting.js';

export interface Job {
  readonly step: Step<unknown>;
  readonly priority: number;
  /** Set while the job has a slot, and -1 otherwise. */
  slot: number;
  complete(result: number, outcome: Outcome): void;
  fail(error: unknown): void;
}

const DIRECT_SLOT = MOST_OUTSTANDING;
const BATCH = 128;
const FEW_JOBS = 64;
const LONGEST_HOLD_MS = 1;

export const port = new addon.Port(wake);
const slots = new Slots(port);
const running: (Job | undefined)[] = [];
const admittedAt = new Float64Array(MOST_OUTSTANDING);
const freeSlots: number[] = [];
const waiting = new WaitingLine<Job>();
const idleListeners: (() => void)[] = [];
const resolved = Promise.resolve();

let started = false;
let inSlots = 0;
let unsubmitted = 0;
let submissionIsDue = false;
let collected = 0;
let delivered = 0;
let admitted = 0;
/** How many jobs were admitted while the one that was delivered last was under way. */
let overlap = 0;
let asleep = true;
let holdTimer: NodeJS.Timeout | undefined;

const turn = { deadline: 0, requestsLeft: 0, sliceStart: 0, sliceSize: 1 };

function poolLimits(): [number, number, number] {
  return [Math.max(settings.maxParallel, 1), settings.maxIdle, Math.round(settings.idleTimeoutMs * 1e6)];
}

export function startEngine(): void {
  if (started) return;
  const error = port.start(...poolLimits(), chosenEngine() === 'threads' ? 0 : RING_ENTRIES);
  if (error) throw systemError(error, { syscall: 'pthread_create' });
  started = true;
}

/** The next request starts a new engine. None may be outstanding. */
export function replaceEngine(): void {
  started = false;
}

export function applySettings(): void {
  if (started) port.setLimits(...poolLimits());
  admitWaiting();
  submit();
}

function mayUseRing(call: CallName): boolean {
  // The kernel hands every other call to a thread of its own, which is slower than one of the pool's.
  const wanted = call === 'pread64' || call === 'pwrite64' || settings.engine === 'io_uring';
  // The ring has a width of its own, and so would let a narrower limit be exceeded.
  return wanted && settings.maxParallel >= RING_ENTRIES;
}

function hasRoom(): boolean {
  return inSlots < settings.maxOutstanding && settings.maxParallel > 0;
}

function admit(job: Job): void {
  const slot = freeSlots.pop() ?? inSlots;
  try {
    if (!started) startEngine();
    slots.fill(slot, job.step, job.priority, mayUseRing(job.step.call));
  } catch (error) {
    freeSlots.push(slot);
    return job.fail(error);
  }
  job.slot = slot;
  running[slot] = job;
  admittedAt[slot] = ++admitted;
  inSlots++;
  slots.submitted[unsubmitted++] = slot;
}

function admitWaiting(): void {
  for (let job; hasRoom() && (job = waiting.shift());) admit(job);
}

function submit(): void {
  if (unsubmitted) port.submit(unsubmitted);
  unsubmitted = 0;
}

function submitDue(): void {
  submissionIsDue = false;
  submit();
}

export function dispatch(job: Job): void {
  if (hasRoom() && !waiting.length) admit(job);
  else waiting.push(job);

  // While the engine has little to do, a request should start even if its caller goes on computing.
  if (unsubmitted >= BATCH || (!submissionIsDue && inSlots <= FEW_JOBS)) return submit();
  if (submissionIsDue) return;
  submissionIsDue = true;
  void resolved.then(submitDue);
}

/** Returns true if the job was only waiting, and is gone. Otherwise it will still be completed. */
export function withdraw(job: Job): boolean {
  if (job.slot < 0) {
    waiting.delete(job);
    announceIfIdle();
    return true;
  }
  // Submitting clears the mark, so it has to come first.
  submit();
  port.cancel(job.slot);
  return false;
}

function deliver(slot: number): void {
  const job = running[slot];
  running[slot] = undefined;
  overlap = admitted - (admittedAt[slot] ?? 0);
  // The slot is not free until the job has read it, and completing may itself dispatch.
  job?.complete(slots.open(slot), slots);
  freeSlots.push(slot);
  inSlots--;
}

function wake(): void {
  if (asleep) setImmediate(beginTurn);
  asleep = false;
}

function sleepUntilFinished(count: number): boolean {
  asleep = port.sleep(count, inSlots > 0);
  if (asleep && count > 1) (holdTimer ??= setTimeout(wake, LONGEST_HOLD_MS).unref()).refresh();
  return asleep;
}

// Waking costs as much as a dozen jobs do. While many flow, waiting for a quarter of them hardly delays any.
// Jobs that are merely blocked, as on an idle pipe, are no part of the overlap and so hold nothing up.
function worthWaking(): number {
  return Math.max(Math.min(overlap, inSlots, 4 * BATCH) >> 2, 1);
}

function beginTurn(): void {
  turn.sliceStart = performance.now();
  turn.deadline = turn.sliceStart + settings.maxPollTimeMs;
  turn.requestsLeft = settings.maxPollReqs;
  deliverSlice();
}

function deliverSlice(): void {
  if (delivered === collected) {
    collected = port.collect();
    delivered = 0;
  }
  if (collected === 0) {
    if (!sleepUntilFinished(1)) setImmediate(beginTurn);
    return;
  }

  turn.sliceSize = Math.min(turn.sliceSize, turn.requestsLeft, collected - delivered);
  turn.requestsLeft -= turn.sliceSize;
  submissionIsDue = true;
  for (let left = turn.sliceSize; left > 0; left--) deliver(slots.finished[delivered++] ?? 0);
  admitWaiting();
  announceIfIdle();
  // A tick that is queued from a microtask runs when there are no more microtasks.
  void resolved.then(queueEndOfSlice);
}

function queueEndOfSlice(): void {
  nextTick(endSlice);
}

function endSlice(): void {
  submitDue();
  const now = performance.now();
  const fitInHalfATurn = (turn.sliceSize * settings.maxPollTimeMs) / 2 / (now - turn.sliceStart);
  // What comes after a pause may be awaited by slower code, and so is tried with one job first.
  turn.sliceSize = inSlots ? Math.min(Math.floor(fitInHalfATurn) || 1, BATCH) : 1;
  turn.sliceStart = now;
  if (delivered === collected && sleepUntilFinished(worthWaking())) return;
  if (now < turn.deadline && turn.requestsLeft > 0) deliverSlice();
  else setImmediate(beginTurn);
}

/** Makes the call on this thread. */
export function callDirectly<T>(step: Step<T>): T {
  slots.fill(DIRECT_SLOT, step, 0, false);
  port.runHere(DIRECT_SLOT);
  const result = slots.open(DIRECT_SLOT);
  if (result < 0) throw systemError(result, step);
  return step.finish(result, slots);
}

export function countOutstanding(): number {
  return inSlots + waiting.length;
}

export function countUnstarted(): number {
  return waiting.length + unsubmitted + port.countQueued();
}

export function countUndelivered(): number {
  return collected - delivered + port.countFinished();
}

export function whenIdle(listener: () => void): void {
  idleListeners.push(listener);
  announceIfIdle();
}

function announceIfIdle(): void {
  if (idleListeners.length && countOutstanding() === 0) idleListeners.splice(0).forEach((listener) => listener());
}
