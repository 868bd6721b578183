/** On a network or FUSE file system a removed file lingers while open, and attributes are cached. */
import { describe, expect, test, type TestContext } from 'vitest';
import { ENGINES, expectSameAsPlain, GRAPH } from '../support/shim.js';
import { expectServed, makeFiles, makeFixture, mountMirror, newFolder, SCENARIOS, WALKING } from './harness.js';

/** Runs the script in a mirror of its own in each mode. `$SERVER` is the folder behind that, and `$LOCAL` another. */
async function compareOnNetwork(context: TestContext, script: string, graphs: number[]) {
  const env = { SERVER: '', LOCAL: '' };
  const cwd = () => {
    Object.assign(env, { SERVER: newFolder(), LOCAL: newFolder() });
    for (const directory of ['tree/d1', 'tree/d2']) makeFiles(env.SERVER, directory, 40);
    return mountMirror(context, env.SERVER).path;
  };
  const command = ['bash', '-eo', 'pipefail', '-c', script];
  const runs = await expectSameAsPlain(command, { graphs, depth: 64, serve: 'auto', cwd, env });
  expect(runs.plain).toMatchObject({ status: 0, stderr: '' });
  return runs;
}

describe('no guess keeps a removed file alive', () => {
  test.for([
    ['tar --remove-files', GRAPH.tar, 'tar cf "$LOCAL/archive" --remove-files tree'],
    ['find -delete', GRAPH.find, 'find tree -size -2 -delete -o -delete'],
    ['rsync --remove-source-files', GRAPH.rsync, 'rsync -a --remove-source-files tree "$LOCAL"; rmdir tree/* tree'],
  ])('%s', async ([, graph, command], context) => {
    const { plain } = await compareOnNetwork(context, `${command}; ls -A "$SERVER"`, [graph]);
    expect(plain.stdout).toBe('');
  });

  // One of its processes reads the old files, but for those whose size differs, while another replaces them.
  test('rsync to such a file system', async (context) => {
    const script = `
      cp -r "$SERVER/tree" "$LOCAL"; for file in "$LOCAL"/tree/*/f[5-9]; do echo more >>"$file"; done
      find "$LOCAL/tree" -exec touch -d @1000 {} +
      rsync -ac --delete "$LOCAL/tree" .
      find "$SERVER/tree" -printf '%T@\\n' | sort -u`;
    const { plain } = await compareOnNetwork(context, script, [GRAPH.rsync]);
    expect(plain.stdout).toMatch(/^1000\.0+\n$/);
  });
});

test("another machine's change is seen once the program has heard of it", async (context) => {
  // Written in place, the files pass for unchanged while their attributes are cached. Whether tar warns is left out.
  // The checkpoint falls between the two directories, when the program has no file open.
  const script = String.raw`
    export CHANGE='for (@ARGV) { open my $file, "+<", $_ or die; print $file "TREE" }'
    tar cf "$LOCAL/archive" -b 1 --warning=no-file-changed --checkpoint=82 \
      --checkpoint-action=exec='perl -e "$CHANGE" "$SERVER"/tree/*/*' tree || test $? = 1
    tar xOf "$LOCAL/archive" | grep -oi tree | uniq -c`;
  const runs = await compareOnNetwork(context, script, [GRAPH.tar]);
  expect(runs.plain.stdout).toMatch(/^ +40 tree\n +40 TREE\n$/);
  for (const engine of ENGINES) expect(runs[engine].counters.served).toBeGreaterThan(0);
});

test('a link that has changed is not served once its attributes have been renewed', async (context) => {
  const cwd = () => mountMirror(context, makeFixture()).path;
  // Only that entry serves links.
  const options = { ...WALKING, cwd, env: { FOREACTOR_MOUNTS: 'smb' } };
  const { plain } = await expectSameAsPlain([SCENARIOS, 'own_link_retargeted_before_a_pause'], options).then(
    expectServed,
  );
  expect(plain.stdout).toContain('somewhere else');
});
