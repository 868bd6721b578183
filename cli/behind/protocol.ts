/** The writer's half of shim/behind/protocol.h, which explains each name. Paths are bytes, held as latin1. */

// prettier-ignore
const KINDS = [
  'look', 'enter', 'stat', 'list', 'open', 'mknod', 'mkdir', 'symlink', 'link', 'rename', 'unlink', 'rmdir', 'truncate',
  'chmod', 'chown', 'utimes', 'xattr', 'sync', 'destroy', 'drain', 'exec', 'stop', 'takeOver',
] as const;
// prettier-ignore
const REQUEST_TRAITS = [
  'follows', 'isDirectory', 'isIndirect', 'isCutShort', 'byDescriptor', 'mayDefer', 'hasDeferred', 'hasReleased',
] as const;
const VERDICTS = ['plain', 'return', 'show', 'openSpool', 'useReal', 'create', 'release', 'resolve'] as const;
// prettier-ignore
const STATUS_FIELDS = [
  'dev', 'ino', 'mode', 'nlink', 'uid', 'gid', 'size', 'blksize', 'atimeNs', 'mtimeNs', 'ctimeNs',
] as const;

export const REQUEST_HEADER_BYTES = 64;
export const LARGEST_REQUEST_BYTES = 16384;
const REPLY_HEADER_BYTES = 16 + 8 * STATUS_FIELDS.length;

export type Status = Record<(typeof STATUS_FIELDS)[number], bigint>;

export interface Request extends Readonly<Record<(typeof REQUEST_TRAITS)[number], boolean>> {
  readonly kind: (typeof KINDS)[number] | 'outcome';
  readonly file: number;
  readonly device: bigint;
  readonly otherDevice: bigint;
  readonly numbers: readonly [bigint, bigint, bigint, bigint];
  readonly token: string;
  readonly path: string;
  readonly other: string;
}

export interface Outcome {
  /** Negative for an errno. */
  readonly result: number;
  /** Of the file that a stat has found. */
  readonly device: bigint;
  readonly inode: bigint;
}

export interface Reply {
  readonly verdict: (typeof VERDICTS)[number];
  readonly result?: number;
  readonly status?: Partial<Status>;
  readonly path?: string;
  readonly mayBeLink?: boolean;
  readonly isUntouched?: boolean;
  readonly isDeferred?: boolean;
  readonly isNew?: boolean;
  /** Called once, with no outcome if the process has died. The client waits for it. */
  readonly conclude?: (outcome: Outcome | undefined) => Promise<void> | void;
  /** After a stat, the number that the client is to show in place of the real one. */
  readonly inodeToShow?: (outcome: Outcome) => bigint | undefined;
}

export function decodeRequest(bytes: Buffer): Request {
  const number = (index: number): bigint => bytes.readBigInt64LE(16 + 8 * index);
  const [token = '', path = '', other = ''] = bytes.toString('latin1', REQUEST_HEADER_BYTES).split('\0');
  const bits = bytes.readUInt32LE(8);
  const traits = {} as Record<(typeof REQUEST_TRAITS)[number], boolean>;
  REQUEST_TRAITS.forEach((trait, bit) => (traits[trait] = Boolean(bits & (1 << bit))));
  return Object.assign(traits, {
    kind: KINDS[bytes.readUInt32LE(4)] ?? ('outcome' as const),
    file: bytes.readUInt32LE(12),
    device: number(0),
    otherDevice: number(1),
    numbers: [number(2), number(3), number(4), number(5)] as const,
    token,
    path,
    other,
  });
}

export function encodeReply(reply: Reply): Buffer {
  const { verdict, result = 0, status, path = '' } = reply;
  const bytes = Buffer.allocUnsafe(REPLY_HEADER_BYTES + path.length + 1).fill(0);
  const traits = [
    reply.conclude ?? reply.inodeToShow,
    reply.mayBeLink,
    reply.isUntouched,
    reply.isDeferred,
    reply.isNew,
  ];
  bytes.writeUInt32LE(bytes.length, 0);
  bytes.writeUInt32LE(VERDICTS.indexOf(verdict), 4);
  bytes.writeUInt32LE(
    traits.reduce((bits, trait, bit) => (trait ? bits | (1 << bit) : bits), 0),
    8,
  );
  bytes.writeInt32LE(result, 12);
  if (status) {
    STATUS_FIELDS.forEach((field, n) => bytes.writeBigInt64LE(BigInt.asIntN(64, status[field] ?? 0n), 16 + 8 * n));
  }
  bytes.write(path, REPLY_HEADER_BYTES, 'latin1');
  return bytes;
}
