/** Random scripts of changes and reads for ./change.c. */
import fc from 'fast-check';

const weighted = (byWeight: Record<number, string>) =>
  fc.noBias(
    fc.constantFrom(
      ...Object.entries(byWeight).flatMap(([weight, words]) => Array(Number(weight)).fill(words.split(' ')).flat()),
    ),
  );

/** These are there before the command. */
export const OLD_FILES = ['old/f0', 'old/f1', 'old/f2', 'old/c/f0', 'old/c/f1', 'old/c/f2', 'f0'];

/** Few names, so that calls collide. `=` stands for the path of the line before. */
const directory = weighted({ 8: 'a b', 4: 'a/c', 2: 'old old/c', 1: '. a/l b/../a' });
const path = fc.tuple(directory, weighted({ 4: 'f0 f1 f2 f3 f4 f5 f6 f7', 1: 'c l' })).map((parts) => parts.join('/'));
const folder = weighted({ 1: './a ./b a/c old/c ./old' });
const verb = weighted({
  12: 'put unpack stat',
  6: 'stdio replace open write unlink rename mkdir close',
  4: 'chmod chown touch cat symlink fstat',
  2: 'access readlink list pwrite pread ftruncate fchmod truncate tell empty',
  1: 'realpath glob shell race rmdir link umask fsync flock dup',
});
const line = fc.record({
  actor: weighted({ 12: 'self', 3: 'thread', 1: 'child' }),
  verb,
  path: fc.oneof({ weight: 6, arbitrary: path }, { weight: 5, arbitrary: fc.constant('=') }, folder),
  other: path,
  folder,
  content: weighted({ 1: 'f0 f1 c ../b ../b/f0 ../old/f0' }),
  a: fc.noBias(fc.nat(63)),
  b: fc.noBias(fc.nat(63)),
});

function spell(lines): string[] {
  let last = 'a/f0';
  return lines.map(({ actor, verb, path, other, folder, content, a, b }, n) => {
    last = ['mkdir', 'rmdir', 'empty'].includes(verb) ? folder : path === '=' ? last : path;
    // Two names of one file have separate caches, which expire by the clock, so the second is never used again.
    const second = verb === 'symlink' ? content : verb === 'link' ? `link${n}` : other;
    const isLarge = verb === 'put' && a === 0 && b < 16;
    return [actor, isLarge ? 'large' : verb, last, second, a, b].join(' ');
  });
}

const OPENING = ['./a', './b', 'a/c'].map((name) => `self mkdir ${name} - 0 0`);

export const scripts = (length: number) =>
  fc.array(line, { minLength: length, maxLength: length }).map((lines) => [...OPENING, ...spell(lines)]);
