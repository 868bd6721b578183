/** Translates the plugins that are linked into the shim. Usage: node build-builtins.js BUILD_DIRECTORY PLUGIN... */
import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { translatePlugin } from './compiler/index.js';
import type { Manifest } from './compiler/manifest.js';

/** This graph is made of a recording, in shim/follow/replay_graph.c, and has no source. */
const REPLAY: Manifest = {
  id: 120,
  name: 'replay',
  description: 'with --learn, makes the calls of the last run early',
  programs: [],
  serve: true,
  trigger: 'recording',
  wraps: [],
};

const [build = 'build', ...plugins] = process.argv.slice(2);
const manifests: Manifest[] = [REPLAY];
mkdirSync(join(build, 'builtin'), { recursive: true });
for (const plugin of plugins) {
  const { manifest, code } = await translatePlugin(plugin);
  writeFileSync(join(build, 'builtin', `${basename(plugin, '.ts')}.c`), code);
  manifests.push(manifest);
}
manifests.sort((a, b) => a.id - b.id);
writeFileSync(join(build, 'builtin.json'), JSON.stringify(manifests, null, 2));
