/** Properties and methods: of results, entries, strings, pointers and `Math`. */
import ts from 'typescript';
import * as ir from '../ir.js';
import { shapeOf } from '../read/shape.js';
import { excerpt, refuse } from '../read/syntax.js';
import { lowerExpression, lowerName, lowerOperands } from './expressions.js';
import { advance, placeOf } from './places.js';
import type { Scope } from './unit.js';

const FILE_TYPES = new Map([
  ['isFile', 'S_IFREG'],
  ['isDirectory', 'S_IFDIR'],
  ['isSymlink', 'S_IFLNK'],
]);

const PROPERTIES = new Map<string, ir.Primitive>([
  ['outcome.ok', 'OK'],
  ['outcome.size', 'RESULT'],
  ['outcome.offset', 'RESULT'],
  ['entry.name', 'NAME'],
  ['list.length', 'COUNT'],
  ['text.length', 'TEXT_LENGTH'],
]);

/** With a default for each parameter that the primitive takes. */
const TEXT_METHODS = new Map<string, readonly [ir.Primitive, ...ir.Expression[]]>([
  ['slice', ['TEXT_SLICE', ir.number(0), ir.number(Infinity)]],
  ['padStart', ['TEXT_PAD', ir.number(0), ir.text(' ')]],
  ['charCodeAt', ['TEXT_BYTE', ir.number(0)]],
  ['indexOf', ['TEXT_FIND', ir.text('')]],
  ['includes', ['TEXT_FIND', ir.text('')]],
  ['startsWith', ['TEXT_STARTS', ir.text('')]],
  ['endsWith', ['TEXT_ENDS', ir.text('')]],
]);

const ROUNDINGS = ['floor', 'ceil', 'trunc', 'abs'] as const;

function refuseMember(node: ts.Node, supported: Iterable<string>): never {
  refuse(node, `${excerpt(node)} is not supported`, `Use ${[...supported].join(', ')}, or a C helper.`);
}

export function lowerProperty(scope: Scope, node: ts.PropertyAccessExpression): ir.Expression {
  const { code, source } = scope;
  const enumValue = source.checker.getConstantValue(node);
  if (enumValue !== undefined) return typeof enumValue === 'number' ? ir.number(enumValue) : ir.text(enumValue);
  const declaration = source.declarationOf(node.name);
  const isImported = declaration && ts.isVariableDeclaration(declaration) && ts.isIdentifier(node.name);
  if (isImported) return lowerName(scope, node.name);

  const name = node.name.text;
  const { kind } = shapeOf(source, node.expression);
  if (kind === 'struct' && name !== 'isNull') return placeOf(scope, node).read();
  const owner = lowerExpression(scope, node.expression);
  if (name === 'isNull') return ir.unary('not', code.evaluate('ADDRESS', owner));
  const fileType = FILE_TYPES.get(name);
  if (fileType) return ir.binary('===', code.evaluate('FILE_TYPE', owner), ir.macro(fileType));
  const primitive = PROPERTIES.get(`${kind}.${name}`) ?? refuseMember(node, ["the SDK's properties", 'length']);
  return code.evaluate(primitive, owner);
}

function lowerMath(node: ts.PropertyAccessExpression, operands: ir.Expression[]): ir.Expression {
  const name = node.name.text;
  if (name === 'min' || name === 'max') {
    const neutral = ir.number(name === 'min' ? Infinity : -Infinity);
    return operands.reduce((left, right) => ir.binary(name, left, right), neutral);
  }
  const rounding = ROUNDINGS.find((each) => each === name);
  return rounding && operands[0] ? ir.unary(rounding, operands[0]) : refuseMember(node, ['min', 'max', ...ROUNDINGS]);
}

export function lowerMethod(scope: Scope, call: ts.CallExpression, method: ts.PropertyAccessExpression): ir.Expression {
  if (method.expression.getText() === 'Math') return lowerMath(method, lowerOperands(scope, call.arguments));
  const name = method.name.text;
  const shape = shapeOf(scope.source, method.expression);
  if (shape.kind === 'list') refuseMember(method, ['for-of', 'length', 'an index']);
  const [owner = ir.number(0), ...operands] = lowerOperands(scope, [method.expression, ...call.arguments]);
  if (shape.kind === 'pointer' && operands[0]) {
    return advance(scope, call, shapeOf(scope.source, call, shape.element), owner, operands[0]);
  }
  if (shape.kind === 'number' && name === 'toString' && !operands[0]) return scope.code.evaluate('TEXT_OF', owner);

  const [primitive, ...defaults] = TEXT_METHODS.get(name) ?? [];
  if (!primitive) refuseMember(call, TEXT_METHODS.keys());
  if (operands.length > defaults.length) {
    const remedy = 'To start or end elsewhere in the string, take a slice of it first.';
    refuse(call, `${name} takes no position in a graph`, remedy);
  }
  const result = scope.code.evaluate(primitive, owner, ...operands, ...defaults.slice(operands.length));
  return name === 'includes' ? ir.binary('>=', result, ir.number(0)) : result;
}
