/** Calls: of the SDK, which make the graph's call nodes, of the plugin's own functions, and of its C helpers. */
import ts from 'typescript';
import * as ir from '../ir.js';
import { hasShape, scalarOf, shapeOf } from '../read/shape.js';
import { excerpt, locate, refuse } from '../read/syntax.js';
import type { Builder } from './builder.js';
import { lowerOperands } from './expressions.js';
import { lowerMethod } from './members.js';
import type { Scope } from './unit.js';

type Operands = readonly ir.Expression[];

const ZERO = ir.number(0);
/** As an offset: wherever the file's position is. */
const AT_POSITION = ir.number(-1);
const CWD = ir.macro('AT_FDCWD');

function asGiven(operands: Operands): Operands {
  return operands;
}

function inDirectory(operands: Operands): Operands {
  return operands.length === 1 ? [CWD, ...operands] : operands;
}

function openat([directory = CWD, path = ZERO, flags = ZERO, mode = ZERO]: Operands): Operands {
  return [directory, path, flags, mode];
}

function openDirectory(operands: Operands): Operands {
  return openat([...operands, ir.macro('O_DIRECTORY | O_NOFOLLOW')]);
}

function pwrite([file = ZERO, bytes = ZERO, size = ZERO, offset = AT_POSITION]: Operands): Operands {
  return [file, size, offset, bytes];
}

/** For each SDK function, its kind of node, and its arguments as foreactor.h has them. */
const CALL_NODES = new Map<string, readonly [ir.CallKind, (operands: Operands) => Operands]>([
  ['open', ['OPEN', (operands) => openat([CWD, ...operands])]],
  ['openat', ['OPEN', openat]],
  ['openDirectory', ['OPEN', openDirectory]],
  ['close', ['CLOSE', asGiven]],
  ['stat', ['STAT', (operands) => [...inDirectory(operands), ZERO]]],
  ['lstat', ['STAT', (operands) => [...inDirectory(operands), ir.macro('AT_SYMLINK_NOFOLLOW')]]],
  ['fstat', ['STAT', (operands) => [...operands, ir.text(''), ZERO]]],
  ['readlink', ['READLINK', inDirectory]],
  ['read', ['READ', (operands) => [...operands, AT_POSITION]]],
  ['pread', ['READ', asGiven]],
  ['write', ['WRITE', pwrite]],
  ['pwrite', ['WRITE', pwrite]],
  ['lseek', ['LSEEK', asGiven]],
  ['fsync', ['FSYNC', asGiven]],
  ['unlink', ['UNLINK', inDirectory]],
  ['warmRange', ['WARM_RANGE', asGiven]],
  ['warmMapping', ['WARM_MAPPING', asGiven]],
  ['mayLeave', ['MAY_LEAVE', asGiven]],
  ['peek', ['READ', asGiven]],
  ['peekFile', ['OPEN', (operands) => openat(inDirectory(operands))]],
  ['peekDirectory', ['OPEN', openDirectory]],
]);

const PRIMITIVES = new Map<string, ir.Primitive>([
  ['list', 'LIST'],
  ['sorted', 'SORTED'],
  ['warm', 'WARM'],
  ['guess', 'GUESS'],
  ['trust', 'TRUST'],
  ['programArguments', 'ARGUMENTS'],
  ['levelsBelow', 'LEVELS_BELOW'],
  ['buffer', 'BUFFER'],
  ['copyBytes', 'COPY'],
  ['textAt', 'TEXT_AT'],
  ['textIn', 'TEXT_IN'],
  ['records', 'RECORDS'],
]);

/** Flags that are only known at run time count as writing. */
function onlyReads(flags: ir.Expression): boolean {
  if (flags.kind === 'binary') return flags.operator === '|' && onlyReads(flags.left) && onlyReads(flags.right);
  if (flags.kind === 'macro') return !/O_WRONLY|O_RDWR|O_CREAT|O_TRUNC/.test(flags.name);
  return flags.kind === 'number' && flags.value === 0;
}

function predict(
  { code, sites, source }: Scope,
  node: ts.CallExpression,
  kind: ir.CallKind,
  operands: Operands,
): ir.Expression {
  const sideEffect =
    kind === 'OPEN' ? !onlyReads(operands[2] ?? ZERO) : ['CLOSE', 'WRITE', 'FSYNC', 'UNLINK'].includes(kind);
  const resultUsed = !ts.isExpressionStatement(node.parent);
  const isPeek = source.sdkCall(node)?.startsWith('peek') ?? false;
  const site = sites.push({ kind, text: excerpt(node), location: locate(node), resultUsed, isPeek, sideEffect }) - 1;
  if (sites.some((each) => each.isPeek) && sites.some(ir.changesFiles)) {
    refuse(node, 'a graph cannot both peek and change files: a peek might miss its writes', 'Use pread and openat.');
  }
  return code.produce((target) => ({ kind: 'predict', site, target, operands }));
}

function copyOf(code: Builder, [source = ZERO, size = ZERO]: Operands): ir.Expression {
  const copy = code.evaluate('BUFFER', size);
  code.evaluate('COPY', copy, source, size);
  return copy;
}

function lowerSdkCall(scope: Scope, node: ts.CallExpression, name: string): ir.Expression {
  const operands = lowerOperands(scope, node.arguments);
  const callNode = CALL_NODES.get(name);
  if (callNode) return predict(scope, node, callNode[0], callNode[1](operands));
  const primitive = PRIMITIVES.get(name);
  if (primitive) return scope.code.evaluate(primitive, ...operands);
  if (name === 'copyOf') return copyOf(scope.code, operands);
  if (name === 'cast') return operands[0] ?? ZERO;
  refuse(node, `${name} cannot be called inside a graph`, 'Call it once, at the top level.');
}

function describeHelper({ source }: Scope, declaration: ts.FunctionLikeDeclaration): ir.Helper {
  const result = declaration.type && shapeOf(source, declaration.type);
  return {
    name: declaration.name?.getText() ?? '',
    location: locate(declaration),
    parameters: declaration.parameters.map((parameter) => scalarOf(shapeOf(source, parameter), parameter)),
    result: result && result.kind !== 'void' ? scalarOf(result, declaration) : undefined,
  };
}

function lowerHelperCall(
  scope: Scope,
  node: ts.CallExpression,
  declaration: ts.FunctionLikeDeclaration,
): ir.Expression {
  const { code } = scope;
  const helper = describeHelper(scope, declaration);
  if (node.arguments.length !== helper.parameters.length) {
    refuse(node, `${helper.name} is a C function, and needs every argument`, 'Pass one for each parameter.');
  }
  scope.helpers.set(helper.name, helper);
  const operands = lowerOperands(scope, node.arguments).map((operand, index) =>
    helper.parameters[index] === 'address' ? code.evaluate('ADDRESS', operand) : operand,
  );
  const result = code.produce((target) => ({ kind: 'helper', helper, target, operands }));
  return hasShape(scope.source, node, 'text') ? code.evaluate('TEXT_AT', result) : result;
}

export function lowerCall(scope: Scope, node: ts.CallExpression): ir.Expression {
  const { code, source } = scope;
  const sdkName = source.sdkCall(node);
  if (sdkName) return lowerSdkCall(scope, node, sdkName);
  const declaration = source.functionOf(node.expression);
  if (declaration && !declaration.body) return lowerHelperCall(scope, node, declaration);
  if (declaration) {
    const operands = lowerOperands(scope, node.arguments);
    const callee = scope.indexOf(declaration);
    return code.produce((target) => ({ kind: 'call', callee, target, operands }));
  }
  if (ts.isPropertyAccessExpression(node.expression)) return lowerMethod(scope, node, node.expression);
  const [argument] = node.arguments;
  if (node.expression.getText() === 'String' && argument && hasShape(source, argument, 'number')) {
    return code.evaluate('TEXT_OF', ...lowerOperands(scope, [argument]));
  }
  refuse(
    node,
    `${excerpt(node.expression)} cannot be called in a graph`,
    "Call the SDK, the plugin's own functions or a C helper.",
  );
}
