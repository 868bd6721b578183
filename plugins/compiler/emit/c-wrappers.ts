/** The C by which a plugin gets the calls of its functions. shim/include/foreactor/wrap.h has the macros. */
import type { Wrapping } from '../native/symbols.js';
import type { Patch } from '../patch/plan.js';
import type { Definition } from '../read/definition.js';
import { cString } from './c-expressions.js';

function cPatch({ symbol, interposes }: Wrapping, patch: Patch, name: string, pauses: boolean): string {
  const { bytes, fixups, imitatesCall } = patch.moved;
  const cFixups = fixups.map(({ kind, at, from, target }) => `{FOREACTOR_FIXUP_${kind}, ${at}, ${from}, ${target}}`);
  return `static const struct foreactor_patch patch_${symbol} = {
    .name = ${cString(name)},
    .file_name = ${cString(patch.fileName)},
    .build_id = ${cString(patch.buildId)},
    .address = ${patch.address},
    .size_bytes = ${patch.size},
    .hash = ${patch.hash},
    .jump_address = ${patch.jumpAddress},
    .moved = (const uint8_t[]){${bytes.join(', ')}},
    .moved_bytes = ${bytes.length},
    .fixups = (const struct foreactor_fixup[]){${cFixups.join(', ')}},
    .fixup_count = ${fixups.length},
    .imitates_call = ${imitatesCall},
    .is_optional = ${interposes},
    .pauses = ${pauses},
    .wrapper = trampoline_${symbol},
    .real = &wrapped_${symbol}.real,
};`;
}

export function cWrappers(definition: Definition, wrappings: readonly Wrapping[]): string[] {
  if (!definition.wraps) return [];
  const names = [definition.wraps, ...definition.pausedIn].map(({ name }) => name);
  const wrappers = wrappings.flatMap((wrapping, index) => {
    const { symbol, interposes, patch } = wrapping;
    const role = index > 0 ? '.pauses = true' : `.returns_object = ${definition.returnsObject}`;
    return [
      `FOREACTOR_WRAPPER(${symbol}, .graph_id = ${definition.id}, ${role})`,
      ...(interposes ? [`FOREACTOR_INTERPOSE(${symbol});`] : []),
      ...(patch ? [cPatch(wrapping, patch, names[index] ?? symbol, index > 0)] : []),
    ];
  });
  return ['#include "foreactor/wrap.h"', ...wrappers, ''];
}

/** For the constructor. The pauses go first, so that the graph never runs without them. */
export function cPatching({ id }: Definition, wrappings: readonly Wrapping[]): string[] {
  const steps = wrappings.flatMap(({ symbol, patch }) => (patch ? `foreactor_patch(${id}, &patch_${symbol})` : []));
  return steps.length > 0 ? [`    (void)(foreactor_patch && ${steps.toReversed().join(' && ')});`] : [];
}

/** What a program links to reach a plugin's wrappers through `-Wl,--wrap`. */
export function emitRelinkStubs(symbols: readonly string[]): string {
  return ['#include "foreactor/wrap.h"', ...symbols.map((symbol) => `FOREACTOR_RELINK(${symbol})`), ''].join('\n');
}
