import { readFileSync } from 'node:fs';

/** The type of the file system that a real path lies on, such as `nfs4`. */
export function fileSystemOf(path: string): string | undefined {
  const mounts = readFileSync('/proc/self/mounts', 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => {
      const [, escaped = '', type] = line.split(' ');
      return {
        type,
        point: escaped.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))),
      };
    });
  const holders = mounts.filter(({ point }) => `${path}/`.startsWith(point === '/' ? point : `${point}/`));
  return holders.sort((a, b) => a.point.length - b.point.length).at(-1)?.type;
}
