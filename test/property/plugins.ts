/** Random plugins. Each is a set of functions, and `which` picks the one that a run of the graph follows. */
export const FUNCTIONS = 12;
export const VALUES = 8;
/** More than any plugin reads through: a graph takes each `read` to be full when it works out the next position. */
export const DATA_BYTES = 65_536;
const LEAVES = 3;

/** In a rule, `<name>` stands for one of that name's own rules. Those before `|` end the descent. */
const GRAMMAR = {
  variable: ['a', 'b', 'c'],
  literal: ['0', '1', '2', '3', '7', '31', '32', '100', '0.5', '2.75', '2147483647', '4294967296', '1e21', 'LIMIT'],
  arithmetic: ['+', '+', '-', '*', '/', '%', '&', '|', '^', '<<', '>>', '>>>'],
  comparison: ['<', '<=', '>', '>=', '===', '!=='],
  rounding: ['floor', 'ceil', 'trunc', 'abs'],
  scalar: ['i8', 'u8', 'i16', 'u16', 'i32', 'u32', 'f32', 'f64', 'i16be', 'u16be', 'i32be', 'u32be'],
  index: ['(<number> & 3)'],
  offset: ['(<number> & 127)'],
  size: ['((<number> & 7) + 1)'],
  name: ['`files/f${<number> & 7}`'],
  cell: ['cast<<scalar>>(memory).plus(<index>)[0]', 'memory[<index>]'],
  number: [
    ...['<variable>', '<variable>', 'i', '<literal>', '|'],
    ...['(<number> <arithmetic> <number>)', '(<number> <arithmetic> <number>)', '(- <number>)', '(~<number>)'],
    ...['(<test> ? <number> : <number>)', '(<variable> && <number>)', '(<number> || <number>)', '(+<test>)'],
    ...['(<variable>++)', '(--<variable>)', '(<variable> = <number>)', '(<variable> <arithmetic>= <number>)'],
    ...['Math.<rounding>(<number>)', 'Math.min(<number>, <number>)', 'Math.max(<number>, <number>, <number>)'],
    ...['<text>.length', '<text>.indexOf(<text>)', '<text>.charCodeAt(<number> % 4)', '(<variable>++, <number>)'],
    ...['values[<index> + 4]', 'values.plus(<index>)[1]', '<cell>', '<leaf>', 'countDown(<index>, <number>)'],
    ...['sizeOf(<name>)', 'pread(fd, <size>, <offset> * 3).size', 'cast<u8>(pread(fd, 4, <offset>))[<index>]'],
    'lseek(fd, <offset>, SEEK_SET).offset',
  ],
  test: [
    ...['(<variable> <comparison> <literal>)', '|', '(<number> <comparison> <number>)', '(!<number>)'],
    ...['(<test> && <test>)', '(<test> || <test>)', '(`${<text>}` <comparison> `${<text>}`)', '(!`${<text>}`)'],
    ...['<text>.startsWith(<text>)', '<text>.endsWith(<text>)', '<text>.includes(<text>)'],
    ...['stat(<name>).ok', 'lstat(<name>).isFile', 'lstat(<name>).isSymlink', 'readlink(<name>).ok'],
  ],
  text: [
    ...['s', 's', "''", "'a'", "'ab1'", '|', '(<text> + <text>)', '`${<number> | 0}-${<text>}`'],
    ...['<text>.slice(<number> % 5)', '<text>.slice(<number> % 4, <number> % 7)', '(<test> ? <text> : <text>)'],
    ...["<text>.padStart(<number> & 7, 'xy')", 'String(<number> >>> 0)', "(<text> + 'wxyz')[<index>]"],
  ],
  statement: [
    ...['show(<number>);', 'show(<number>);', "lstat('t' + <text>);", '<variable> = <number>;', '<leaf>;'],
    ...['s = <text>.slice(0, 9);', '<cell> = <number>;', '<cell> <arithmetic>= <number>;', 'mayLeave();'],
    ...['pread(fd, <size>, <offset>);', 'read(fd, <size>);', 'pwrite(fd, memory, <size>, <offset>);'],
    ...['pwrite(fd, pread(fd, 8, <offset>), 8, <offset>);', 'if (<test>) <jump>', 'if (stat(<name>).ok) show(i);', '|'],
    ...['if (<test>) <block>', 'if (<test>) <block> else <block>', '{ let a = b * 2; <statement> show(a); }'],
    'switch (<index>) { case 0: <statement> case 1: <statement> break; default: <statement> case c: <statement> }',
    ...['<label>: for (let i = 0; i < 3; i++) <body>', '<label>: for (let i = 4; i > 0; i -= 2) <body>'],
    '{ let i = 0; <label>: while (i++ < 2) <body> }',
    '{ let i = 0; <label>: do <body> while (++i < 2 && <test>); }',
    '{ const file = open(<name>); if (file.ok) { show(read(file, <size>).size + fstat(file).size); close(file); } }',
  ],
  block: ['{ <statement> <statement> }'],
};

const PARAMETERS = 'fd: Fd, values: Pointer<i32>, memory: Bytes, a: number, b: number, s: string';

/** `pick(n)` gives a number below n. */
function expand(pick, rule: string, scope): string {
  const choose = (choices) => choices[pick(choices.length)];
  const label = `loop${scope.loops.length}`;
  const deeper = { ...scope, depth: scope.depth - 1 };
  return rule.replace(/<([a-z]{3,})>/g, (_, name) => {
    if (name === 'label') return label;
    if (name === 'body') return expand(pick, '<block>', { ...scope, loops: [...scope.loops, label] });
    if (name === 'leaf') {
      const call = `leaf${pick(LEAVES)}(fd, values, memory, <number>, <number>, <text>)`;
      return expand(pick, scope.inLeaf ? 'sizeOf(<name>)' : call, deeper);
    }
    if (name === 'jump') {
      const jumps = scope.loops.flatMap((loop) => ['break;', 'continue;', `break ${loop};`, `continue ${loop};`]);
      return expand(pick, choose([...jumps, 'return <number>;']), scope);
    }
    const rules = GRAMMAR[name];
    const bar = ['number', 'test', 'text', 'statement'].includes(name) ? rules.indexOf('|') : -1;
    if (bar < 0) return expand(pick, choose(rules), scope);
    const endsHere = scope.depth <= 0 || pick(4) === 0;
    return expand(pick, choose(endsHere ? rules.slice(0, bar) : rules.toSpliced(bar, 1)), deeper);
  });
}

function randomFunction(pick, name: string, inLeaf: boolean): string {
  const scope = { depth: inLeaf ? 2 : 4, loops: [], inLeaf };
  const statements = Array.from({ length: inLeaf ? 3 : 6 }, () => expand(pick, '<statement>', scope));
  const ending = inLeaf ? [] : ['show(a); show(b); show(c);', "lstat('t' + s);"];
  const lines = ['let c = a - b; const i = 1;', ...statements, ...ending, 'return a + c;'];
  return `function ${name}(${PARAMETERS}): number {\n  ${lines.join('\n  ')}\n}`;
}

export function randomPlugin(pick, id: number, library: string): string {
  const names = (prefix, length) => Array.from({ length }, (_, index) => `${prefix}${index}`);
  const cases = names('main', FUNCTIONS).map(
    (name, index) => `if (which === ${index}) show(${name}(fd, values, memory, values[0], values[1], 'ab'));`,
  );
  // TypeScript would refuse comparisons whose outcome it can foresee.
  return `// @ts-nocheck
import {
  buffer, type Bytes, cast, close, definePlugin, type Fd, fstat, lseek, lstat, mayLeave, open, type Pointer, pread,
  pwrite, read, readlink, SEEK_SET, stat, type ${GRAMMAR.scalar.join(', type ')},
} from 'foreactor/plugin';

const LIMIT = 5 * 4;

function show(x: number): void {
  lstat(\`n\${x | 0}_\${((x % 1) * 4096) | 0}_\${(x / 4294967296) | 0}_\${x !== x ? 'nan' : 1 / x < 0 ? '-' : '+'}\`);
}

function sizeOf(path: string): number {
  const status = stat(path);
  return status.ok ? status.size : -1;
}

function countDown(steps: number, x: number): number {
  show(x);
  return steps > 0 ? countDown(steps - 1, x * 3) + steps : x;
}

${names('leaf', LEAVES)
  .map((name) => randomFunction(pick, name, true))
  .join('\n\n')}

${names('main', FUNCTIONS)
  .map((name) => randomFunction(pick, name, false))
  .join('\n\n')}

export default definePlugin({
  id: ${id},
  name: 'random',
  wraps: 'replay',
  binary: ${JSON.stringify(library)},
  serve: true,
  graph(which: i32, fd: Fd, values: Pointer<i32>) {
    const memory = buffer(64);
    ${cases.join('\n    ')}
    lstat('end');
  },
});
`;
}
