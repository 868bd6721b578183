/** Building where headers and libraries are as old as RHEL 8's. */
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { folderWith } from '../support/plugins.js';

const LATER_CALLS = 'clone3 close_range openat2 io_uring_setup io_uring_enter io_uring_register landlock_restrict_self';
const OLD_HEADERS = `#include <sys/stat.h>
#include <sys/syscall.h>
${LATER_CALLS.replace(/(\w+) ?/g, '#undef SYS_$1\n')}
#undef STATX_ATTR_MOUNT_ROOT
#undef STATX_MNT_ID
#pragma GCC poison stx_mnt_id
`;

test('the shim needs no name that came after Linux 4.18', () => {
  const cwd = packagePath('shim');
  const header = join(folderWith({ 'old.h': OLD_HEADERS }), 'old.h');
  const sources = readdirSync(cwd, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.c'));
  const flags = ['-fsyntax-only', '-std=c11', '-D_GNU_SOURCE', '-I.', '-Iinclude', '-include', header];
  expect(spawnSync('cc', [...flags, ...sources], { cwd, encoding: 'utf8' })).toMatchObject({ stderr: '', status: 0 });
});

test('a liburing that lacks a function counts as none', () => {
  const found = (...flags) => execFileSync(packagePath('shim/find-liburing'), ['cc', ...flags], { encoding: 'utf8' });
  expect(found()).toMatch(/liburing\.a\n$/);
  expect(found('-Dio_uring_register_probe=not_yet_written')).toBe('');
});

test('the rules need nothing that came with make 4.3', () => {
  const files = execFileSync('sh', ['-c', 'ls Makefile */rules.mk'], { cwd: packagePath(''), encoding: 'utf8' });
  const rules = files
    .trim()
    .split('\n')
    .map((file) => readFileSync(packagePath(file), 'utf8'))
    .join('');
  expect(rules).not.toContain('&:');
  // Before that a wildcard's order is the directory's, and the library was then linked without its plugins.
  expect(rules).toContain('include $(sort $(wildcard */rules.mk))');
});
