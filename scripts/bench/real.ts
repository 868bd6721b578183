/** Stock tools on real network file systems. */
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { isInGuest } from '../real-storage/index.js';
import { runSuiteInGuest } from './guest.js';
import type { Bench, Suite } from './harness.js';
import type { MountName } from './mounts.js';
import { NO_SLOWER, relativeTime, type Sample, speedUp, type Timing } from './results.js';
import { RIVALS, timeRival } from './rivals.js';
import { type Finished, runSideBySide } from './side-by-side.js';
import { copyOf, LARGE_PACKAGE_TREE, SMALL_PACKAGE_TREE } from './trees.js';
import { forPackages, TREE_COMMANDS } from './workloads.js';

const ATTRIBUTE_TOOLS = ['du -s', 'find -size', 'ls -lR'] as const;
/** `grep` comes first, since the others may be held against it. */
const CONTENT_TOOLS = ['grep -r', 'tar c', 'cp -r', 'rsync -a'] as const;
const TOOLS = [...ATTRIBUTE_TOOLS, ...CONTENT_TOOLS];
type Tool = (typeof TOOLS)[number];

/** How much longer than a parallel rewrite a tool may take, and how far its speed-up may be below that of grep. */
const RIVAL_MARGIN = 1.5;

interface Plan {
  readonly storage: MountName;
  /** The least speed-ups. Without these the measure is a parallel rewrite, which shows what the storage can do. */
  readonly atLeast?: { readonly attributes: number; readonly contents: number };
  readonly folders?: readonly string[];
  /** Keeps the plain runs apart, where the round trip is too short, or the target too close, for any disturbance. */
  readonly oneByOne?: boolean;
}

const FUSE_PLANS: readonly Plan[] = [
  { storage: 'sshfs-10ms', atLeast: { attributes: 5, contents: 8 } },
  { storage: 'sshfs-1ms', atLeast: { attributes: 2, contents: 5 }, folders: LARGE_PACKAGE_TREE, oneByOne: true },
  { storage: 's3fs', atLeast: { attributes: 3, contents: 3.5 } },
  { storage: 'rclone', atLeast: { attributes: NO_SLOWER, contents: NO_SLOWER }, oneByOne: true },
  { storage: 'rclone-unpaced' },
];
const GUEST_PLANS: readonly Plan[] = [{ storage: 'nfs3' }, { storage: 'nfs4' }, { storage: 'smb' }];

/** A tree that is fit for `mountTree`: some folders of packages, or else that of `--tree`, and cut by `--files`. */
export function treeForMounts(bench: Bench, folders = SMALL_PACKAGE_TREE): string {
  const { tree, files } = bench.options;
  const whole = copyOf(tree === undefined ? folders : [tree], join(bench.folder(), 'tree'));
  return files === undefined ? whole : copyOf([bench.tree(files, whole)], join(bench.folder(), 'tree'));
}

function readsContents(tool: Tool): boolean {
  return CONTENT_TOOLS.some((name) => name === tool);
}

/** The rows of one mount, and the runs that they share. */
class MountRows {
  readonly #rivals = new Map<string, Timing>();
  readonly #plainRuns = new Map<Tool, Finished | undefined>();
  #grepSpeedUp = 0;

  constructor(
    readonly bench: Bench,
    readonly plan: Plan,
    readonly tree: string,
  ) {}

  async measure(row: Tool): Promise<void> {
    const { bench } = this;
    const { storage, atLeast } = this.plan;
    const place = bench.place(storage, this.tree);
    const argv = forPackages(TREE_COMMANDS[row]);
    const { plain: baseline, foreactor: subject } = await bench.alternate({
      plain: (await this.#plainBesideOthers(row)) ?? (() => bench.command(place, { argv })),
      foreactor: () => bench.command(place, { argv, shim: {} }),
    });
    const line = { row, storage, baseline, subject, limitsFetching: true };
    if (atLeast) return bench.record({ ...line, atLeast: readsContents(row) ? atLeast.contents : atLeast.attributes });
    if (readsContents(row) && row !== 'grep -r') {
      return bench.record({ ...line, atLeast: Math.max(NO_SLOWER, this.#grepSpeedUp / RIVAL_MARGIN) });
    }
    if (row === 'grep -r') this.#grepSpeedUp = speedUp(baseline, subject).value;
    bench.record({ ...line, atLeast: NO_SLOWER });
    const rival = await this.#rivalOf(row);
    bench.record({
      row,
      storage,
      baseline: rival,
      subject,
      figure: relativeTime(rival, subject),
      atMost: RIVAL_MARGIN,
    });
  }

  /** Makes the plain runs of all the selected tools of this one's sort at once, if they may be. */
  async #plainBesideOthers(tool: Tool): Promise<Sample | undefined> {
    const { bench, plan } = this;
    const tools = TOOLS.filter((other) => bench.selects(other) && readsContents(other) === readsContents(tool));
    if (plan.oneByOne || bench.options.thorough || tools.length < 2) return undefined;
    if (!this.#plainRuns.has(tool)) {
      // In memory, where the runs with the shim write their copies too.
      const scratch = mkdtempSync('/dev/shm/foreactor-bench-');
      bench.defer(() => rmSync(scratch, { recursive: true, force: true }));
      const commands = tools.map((other) => forPackages(TREE_COMMANDS[other]));
      const runs = await runSideBySide(commands, plan.storage, this.tree, scratch);
      tools.forEach((other, n) => this.#plainRuns.set(other, runs[n]));
    }
    return this.#plainRuns.get(tool)?.();
  }

  async #rivalOf(tool: Tool): Promise<Timing> {
    const [gdu, ripgrep] = RIVALS;
    const { name, wide } = readsContents(tool) ? ripgrep : gdu;
    const known = this.#rivals.get(name);
    if (known) return known;
    const place = this.bench.place(this.plan.storage, this.tree);
    const command = { ...wide, argv: forPackages(wide.argv) };
    const { rival } = await this.bench.alternate({ rival: () => timeRival(this.bench, place, command) });
    const timing = { ...rival, name: `${name}, 64 threads,` };
    this.#rivals.set(name, timing);
    return timing;
  }
}

async function measureAll(bench: Bench, plans: readonly Plan[]): Promise<void> {
  const trees = new Map<Plan['folders'], string>();
  for (const plan of plans) {
    if (!isWanted(bench, plan)) continue;
    const tree = trees.get(plan.folders) ?? treeForMounts(bench, plan.folders);
    trees.set(plan.folders, tree);
    const rows = new MountRows(bench, plan, tree);
    for (const tool of TOOLS) await bench.row(tool, [plan.storage], () => rows.measure(tool));
  }
}

/** Asks about one row only, so that a mount that cannot be had is mentioned once. */
function isWanted(bench: Bench, { storage }: Plan): boolean {
  const tool = TOOLS.find((name) => bench.selects(name));
  return tool !== undefined && bench.storages(tool, [storage]).length > 0;
}

export const mounts: Suite = {
  name: 'mounts',
  description: 'stock tools on real FUSE mounts, cold; by default on 715 entries, and on 2,260 at 1 ms',
  run: (bench) => measureAll(bench, FUSE_PLANS),
};

export const guest: Suite = {
  name: 'guest',
  description: "stock tools on the kernel's NFS and SMB in an emulated guest, cold; by default on 715 entries",
  runs: 1,
  async run(bench) {
    if (isInGuest) return measureAll(bench, GUEST_PLANS);
    if (GUEST_PLANS.some((plan) => isWanted(bench, plan))) await runSuiteInGuest(bench);
  },
};
