/** Stock tools that change a real mount, plain and with --write-behind. What the server has afterwards must be the same. */
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../../cli/paths.js';
import { isInGuest } from '../real-storage/index.js';
import { runCommand, TARGET } from './command.js';
import { runSuiteInGuest } from './guest.js';
import type { Bench, Suite } from './harness.js';
import { PYTHON, runIn } from './jobs.js';
import { type MountName, mountTree } from './mounts.js';
import { treeForMounts } from './real.js';
import { NO_SLOWER, type Sample, type Timing } from './results.js';
import { type Finished, runSideBySide } from './side-by-side.js';
import { digestServer } from './trees.js';

/** The least speed-ups. */
type Targets = Readonly<Record<'unpack' | 'copy' | 'remove', number>>;

const NO_LOSS: Targets = { unpack: NO_SLOWER, copy: NO_SLOWER, remove: NO_SLOWER };
/** s3fs is missing, since the rig's S3 server cannot store a new directory. */
const TARGETS = {
  'sshfs-10ms': { unpack: 6, copy: 4, remove: 1.8 },
  'sshfs-1ms': { unpack: 4, copy: 3, remove: 1.5 },

  rclone: NO_LOSS,
  nfs4: { unpack: 6, copy: 3, remove: 1.8 },
  smb: NO_LOSS,
} satisfies Partial<Record<MountName, Targets>>;

const CHECKOUT = 'mkdir new && cd new && GIT_INDEX_FILE=$(mktemp -u -p "$0") git --git-dir="$0/git" --work-tree=.';

/** Shell lines. The working directory is on the mount and has the tree as `old`, and `$0` is a local folder. */
const ROWS: Readonly<Record<string, { readonly line: string; readonly target?: keyof Targets }>> = {
  'tar x': { line: 'tar xf "$0/tree.tar"', target: 'unpack' },
  unzip: { line: 'unzip -q "$0/tree.zip"', target: 'unpack' },
  'cp -r': { line: 'cp -r "$0/tree" new', target: 'copy' },
  'cp -a': { line: 'cp -a "$0/tree" new', target: 'copy' },
  'rsync -a': { line: 'rsync -a "$0/tree/" new', target: 'copy' },
  'git checkout': { line: `${CHECKOUT} checkout -q HEAD -- .`, target: 'copy' },
  'git, 16 workers': { line: `${CHECKOUT} -c checkout.workers=16 checkout -q HEAD -- .` },
  zipfile: { line: `${PYTHON} -m zipfile -e "$0/tree.zip" .`, target: 'copy' },
  'chown -R': { line: 'chown -R "$(id -u):$(id -g)" old', target: 'copy' },
  'rm -r': { line: 'rm -r old', target: 'remove' },
  'flat tar x': { line: 'tar xf "$0/flat.tar"' },
  'mv in': { line: 'source=$(mktemp -u -p "$0") && cp -a "$0/tree" "$source" && mv "$source" new' },
  'mv out': { line: `mv old ${TARGET}` },
};

/** The tree is older, so a later time on the server is none that a program has chosen. */
const CHOSEN_BEFORE_MS = 1_710_000_000_000;

const PACK = `
find tree -exec touch -d @1700000000 {} +
tar cf tree.tar tree && zip -qr tree.zip tree
mkdir flat && find tree -type f | sort | cat -n | while read -r n file; do cp -p "$file" "flat/$n"; done
tar cf flat.tar flat
git="git --git-dir=git --work-tree=tree -c user.name=bench -c user.email=bench@example.com"
$git init -q && $git add . && $git commit -qm tree
`;

type Timings = Record<'baseline' | 'subject', Timing>;

async function run(storage: MountName, tree: string, argv: readonly string[]): Promise<Sample> {
  const mount = await mountTree(storage, tree);
  try {
    const sample = await runCommand({ argv }, mount.path);
    return { ...sample, output: `${sample.output} ${digestServer(mount.backing, CHOSEN_BEFORE_MS)}` };
  } finally {
    await mount.unmount();
  }
}

/** The launcher's start, and its wait for the queue, are part of the time. A plain run may have been made already. */
export async function plainAndBehind(
  bench: Bench,
  storage: MountName,
  tree: string,
  argv: readonly string[],
  plainRun?: Sample,
): Promise<Timings> {
  const { plain, behind } = await bench.alternate({
    plain: plainRun ?? (() => run(storage, tree, argv)),
    behind: () => run(storage, tree, [packagePath('bin/foreactor'), 'run', '--write-behind', '--', ...argv]),
  });
  return { baseline: plain, subject: behind };
}

/** A tree in each form that a row needs. */
class Workshop {
  readonly #local: string;
  readonly #remote: string;

  constructor(
    private readonly bench: Bench,
    tree: string,
  ) {
    this.#local = bench.folder();
    this.#remote = join(bench.folder(), 'work');
    runIn(this.#local, 'cp', '-a', tree, 'tree');
    runIn(this.#local, 'sh', '-ec', PACK);
    mkdirSync(this.#remote);
    runIn(this.#local, 'cp', '-a', 'tree', join(this.#remote, 'old'));
  }

  #argv(row: string): string[] {
    return ['sh', '-c', ROWS[row]?.line ?? '', this.#local];
  }

  async runPlainTogether(rows: readonly string[], storage: MountName): Promise<Finished[]> {
    const scratch = mkdtempSync('/dev/shm/foreactor-bench-');
    this.bench.defer(() => rmSync(scratch, { recursive: true, force: true }));
    const commands = rows.map((row) => this.#argv(row));
    return runSideBySide(commands, storage, this.#remote, scratch, (backing) =>
      digestServer(backing, CHOSEN_BEFORE_MS),
    );
  }

  compare(row: string, storage: MountName, sample?: Sample): Promise<Timings> {
    return plainAndBehind(this.bench, storage, this.#remote, this.#argv(row), sample);
  }
}

async function measure(bench: Bench, storages: readonly (keyof typeof TARGETS)[]): Promise<void> {
  let workshop: Workshop | undefined;
  for (const storage of storages) {
    const rows = Object.keys(ROWS).filter((row) => bench.storages(row, [storage]).length > 0);
    if (rows.length === 0) continue;
    const shop = (workshop ??= new Workshop(bench, treeForMounts(bench)));
    // Elsewhere a plain run needs enough of the processor for its neighbours to slow it.
    const together =
      storage === 'sshfs-10ms' && !bench.options.thorough ? await shop.runPlainTogether(rows, storage) : [];
    for (const [n, row] of rows.entries()) {
      const target = ROWS[row]?.target;
      await bench.row(row, [storage], async () => {
        const timings = await shop.compare(row, storage, together[n]?.());
        bench.record({ row, storage, ...timings, atLeast: target && TARGETS[storage][target] });
      });
    }
  }
}

export const writeBehind: Suite = {
  name: 'write-behind',
  description: 'unpacking, copying and removing on real FUSE mounts, cold; by default 715 entries',
  isDefaultRow: (row, storage) => storage === 'sshfs-10ms' && ROWS[row]?.target !== undefined,
  runs: 1,
  run: (bench) => measure(bench, ['sshfs-10ms', 'sshfs-1ms', 'rclone']),
};

export const writeBehindInGuest: Suite = {
  name: 'write-behind-guest',
  description: "the same on the kernel's NFS and SMB in an emulated guest",
  isExtra: true,
  runs: 1,
  async run(bench) {
    const storages = ['nfs4', 'smb'] as const;
    if (isInGuest) return measure(bench, storages);
    if (Object.keys(ROWS).some((row) => bench.storages(row, storages).length > 0)) await runSuiteInGuest(bench);
  },
};
