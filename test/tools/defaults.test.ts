/** `foreactor run` with no setting: active where the storage is slow, and with no thread or ring where it is not. */
import { describe, expect, test } from 'vitest';
import { Home, succeeded } from '../cli/support.js';
import { SHIM } from '../support/shim.js';
import { mountSlowStorage } from '../support/slow-storage.js';
import { folderWithTree } from './tree.js';

const folder = folderWithTree();

describe.for(['net', 'disk'] as const)('on %s storage', (kind) => {
  test.for([
    ['du', 'du -a TREE'],
    ['find', 'find TREE -size +1k'],
    ['ls', 'ls -lR TREE'],
    ['grep', 'grep -r needle TREE'],
    ['tar', 'tar cf - -C TREE a B c wide'],
    ['cp', 'cp -a TREE copy'],
    ['rsync', 'rsync -a TREE copy'],
    ['walk', 'diff -r --no-dereference -x fifo TREE ORIGINAL'],
  ])('%s wakes by itself for %s', async ([graph, line], context) => {
    const mount = await mountSlowStorage(context, kind, folder, { latencyUs: 2000 });
    const paths = { TREE: `${mount.path}/tree`, ORIGINAL: `${folder}/tree` };
    const command = line.split(' ').map((word) => paths[word] ?? word);
    const { served, warmed } = new Home().counters(graph, [], command);
    expect(served + warmed).toBeGreaterThan(0);
    expect((await mount.unmount()).mostAtOnce).toBeGreaterThan(1);
  });
});

describe('threads and rings', () => {
  function started(command: string[], ...variables: string[]) {
    const home = new Home();
    const environment = [`LD_PRELOAD=${SHIM}`, 'USE_FOREACTOR=yes', ...variables].flatMap((entry) => ['-E', entry]);
    // With the filter in the kernel, strace does not slow the other calls down, which would wake a graph.
    const strace = ['strace', '-f', '--seccomp-bpf', '-o', 'calls', '-e', 'clone,clone3,io_uring_setup,socketpair'];
    succeeded(home.spawn([...strace, ...environment, ...command]));
    return home.read('calls').match(/\w+(?=\()/g) ?? [];
  }

  test('/bin/true starts none', () => {
    expect(started(['/bin/true'])).toEqual([]);
  });

  test('/bin/true starts none even if a depth and an engine are set', () => {
    expect(started(['/bin/true'], 'DEPTH_107=64', 'QUEUE_107=64', 'DEPTH_109=64', 'UTHREADS_109=8')).toEqual([]);
  });

  test('a graph that is active does', () => {
    expect(started(['du', '-s', folder], 'DEPTH_100=16', 'UTHREADS_100=4').join()).toContain('clone');
  });
});
