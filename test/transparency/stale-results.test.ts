import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { ENGINES, GRAPH, run } from '../support/shim.js';
import {
  compare,
  compareScript,
  compareServed,
  eachScenario,
  ENTRIES,
  LEAD_IN_ENTRIES,
  makeFixture,
  newFolder,
  SCENARIOS,
  skipUnlessRoot,
  skipWithoutDirectIo,
  makeBlocks,
  mountMirror,
  STREAMING,
  WALKING,
} from './harness.js';

const undisturbed: string[] = [];
beforeAll(async () => {
  for (const tree of ['files', 'links', 'nested']) {
    undisturbed.push((await run('plain', [SCENARIOS, `undisturbed_${tree}`], WALKING)).stdout);
  }
});

/** Also checks that the scenario's change shows in its walk, since otherwise a stale result would pass. */
async function compareDisturbed(name: string, options = WALKING) {
  const { plain } = await compareServed(name, options);
  expect(undisturbed).not.toContain(plain.stdout);
  expect(plain.stdout).not.toContain('witness');
}

const disturbed = (name) => compareDisturbed(name);

async function compareStream(name, context) {
  skipWithoutDirectIo(context);
  await compareServed(name, STREAMING);
}

describe('a walk that nothing disturbs is served', () => {
  eachScenario('undisturbed_', (name) => compareServed(name));

  test('and is served again after a long pause', async () => {
    const runs = await compare('paused_for_over_a_second');
    for (const engine of ENGINES) expect(runs[engine].counters.served).toBeGreaterThan(ENTRIES / 2);
  });
});

describe('the program sees its own changes', () => {
  eachScenario('own_', disturbed);
  eachScenario('blocks_', compareStream);

  test('and unrelated writes do not cost it the early results', async () => {
    const runs = await compare('unrelated_writes');
    for (const engine of ENGINES) expect(runs[engine].counters.served).toBeGreaterThan(ENTRIES / 2);
  });
});

describe('a direct read sees a write that libc or the kernel has made', () => {
  async function expectChanged(name, options) {
    const { plain } = await compareServed(name, options);
    expect(plain.stdout).toContain("4096 'changed");
  }

  describe('on a local disk', () =>
    eachScenario('written_', (name, context) => (skipWithoutDirectIo(context), expectChanged(name, STREAMING))));

  describe('through FUSE', () =>
    eachScenario('written_', (name, context) =>
      expectChanged(name, {
        ...STREAMING,
        cwd: () => mountMirror(context, makeBlocks()).path,
        env: { FOREACTOR_MOUNTS: 'sshfs' },
      }),
    ));
});

describe('the program sees the changes of a process that it has synchronised with', () => {
  eachScenario('other_by_', disturbed);

  describe('even if it only polls to write', () => {
    const plugin = join(newFolder(), 'polls-to-write.so');
    beforeAll(
      async () => void (await buildPlugin(packagePath('test/transparency/programs/polls-to-write.ts'), plugin)),
    );
    const options = { ...WALKING, graphs: [1], plugins: [plugin] };
    for (const call of ['poll', 'select']) eachScenario(`other_by_${call}`, (name) => compareDisturbed(name, options));
  });

  test.concurrent.for([
    ['find -exec', `find nested -type d -exec sh -c 'echo more >>$0/f0; rm -f $0/f1' {} ';' -o -printf '%p %s\\n'`],
    ['find -delete', `find nested files -size -2 -name '*1' -delete -o -size -9 -print; ls -R`],
    ['tar --remove-files', 'tar cf archive --remove-files nested files links; tar xOf archive; ls -R'],
  ])('%s', async ([, script]) => {
    const { plain } = await compareScript(script, [GRAPH.find, GRAPH.tar]);
    expect(plain).toMatchObject({ status: 0, stderr: '' });
  });
});

describe('an output file inside the tree has the size that it would have plain', () => {
  eachScenario('output_in_the_tree', disturbed);

  test.concurrent.for([
    ['du', 'du -ab files nested >nested/d3/out; cat nested/d3/out'],
    ['grep', 'grep -r --line-buffered f files nested >nested/d3/out; cat nested/d3/out'],
    ['tar', 'tar cvf archive files nested >nested/d3/out; tar xOf archive'],
  ])('%s', async ([tool, script]) => {
    const { plain } = await compareScript(script, [GRAPH[tool]]);
    expect(plain.stdout).toContain('nested/d3/f0');
  });
});

describe('tar still says that a file changed as it read it', () => {
  function withLargeFile() {
    const folder = makeFixture();
    writeFileSync(join(folder, 'files/large'), Buffer.alloc(4 << 20));
    return folder;
  }

  test.concurrent.for([
    ['changed by its child', `tar cf archive --checkpoint=100 --checkpoint-action=exec='echo >>files/large' files`],
    ['changed by its reader', 'tar cf - files | { head -c 1M; echo >>files/large; cat; } >/dev/null'],
  ])('%s', async ([, script]) => {
    const { plain } = await compareScript(script, [GRAPH.tar], withLargeFile);
    expect(plain.stderr).toContain('file changed as we read it');
  });
});

describe('nothing is served from before a change of identity or place', () => {
  eachScenario('forbidden_by_', async (name, context) => {
    skipUnlessRoot(context);
    const { plain } = await compareServed(name);
    expect(plain.stdout.match(/open=-1\/13/g)).toHaveLength(ENTRIES - LEAD_IN_ENTRIES);
  });

  eachScenario('moved_by_', async (name, context) => {
    if (name.endsWith('chroot')) skipUnlessRoot(context);
    const { plain } = await compareServed(name);
    expect(plain.stdout.match(/'others\//g)).toHaveLength(ENTRIES - LEAD_IN_ENTRIES);
  });

  eachScenario('changed_umask', disturbed);
});

describe("a descriptor that is reused unseen never gives another file's data", () => {
  eachScenario('reused_', compareStream);
  eachScenario('directory_reused_', disturbed);
});

describe('the file offset is right', () => eachScenario('offset_', compareStream));

describe('rewinddir, seekdir and telldir', () => eachScenario('listing_', (name) => compareServed(name)));
