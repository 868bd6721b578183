/** Expressions become steps, for whatever acts or may wait, and a pure expression over their results. */
import ts from 'typescript';
import * as ir from '../ir.js';
import { hasShape } from '../read/shape.js';
import { assignedBy, excerpt, locate, refuse, refuseSyntax, someNode, unwrap } from '../read/syntax.js';
import { lowerCall } from './calls.js';
import { lowerProperty } from './members.js';
import { type Place, placeOf } from './places.js';
import { fact, type Scope } from './unit.js';

/** A value, with the source that gives its type. */
type Operand = readonly [ts.Expression, ir.Expression];

/** The type checker lets only like types be compared, so the loose operators mean the strict ones. */
const ALIASES: Readonly<Record<string, string>> = { '==': '===', '!=': '!==' };

function asText(scope: Scope, [node, value]: Operand): ir.Expression {
  if (hasShape(scope.source, node, 'text')) return value;
  if (hasShape(scope.source, node, 'number')) return scope.code.evaluate('TEXT_OF', value);
  refuse(node, `${excerpt(node)} cannot be made part of a string`, 'Join only strings and whole numbers.');
}

export function operate(scope: Scope, token: string, left: Operand, right: Operand): ir.Expression {
  const { code, source } = scope;
  const operator = ir.INFIX_OPERATORS.find((each) => each === (ALIASES[token] ?? token));
  if (!operator) refuse(left[0].parent, `the operator ${token} is not supported`, 'Write it with other operators.');
  if ([left, right].every(([node]) => hasShape(source, node, 'number', 'boolean'))) {
    return ir.binary(operator, left[1], right[1]);
  }
  if (operator === '+') return code.evaluate('TEXT_JOIN', asText(scope, left), asText(scope, right));
  if ([left, right].every(([node]) => hasShape(source, node, 'text'))) {
    return ir.binary(operator, code.evaluate('TEXT_COMPARE', left[1], right[1]), ir.number(0));
  }
  refuse(left[0].parent, `${token} needs numbers, booleans or strings`, 'Test a property, such as .ok or .isNull.');
}

function truthOf(scope: Scope, [node, value]: Operand): ir.Expression {
  if (hasShape(scope.source, node, 'boolean')) return value;
  if (hasShape(scope.source, node, 'number')) return ir.unary('truth', value);
  if (hasShape(scope.source, node, 'text')) return ir.unary('truth', scope.code.evaluate('TEXT_LENGTH', value));
  refuse(node, `${excerpt(node)} is always true`, 'Test a property, such as .ok, .isNull or .length.');
}

export function lowerCondition(scope: Scope, node: ts.Expression): ir.Expression {
  return truthOf(scope, [node, lowerExpression(scope, node)]);
}

function assignsAnything(node: ts.Node): boolean {
  return someNode(node, (part) => assignedBy(part) !== undefined);
}

/** Left to right. A value is fixed at once if a later operand may assign to a variable in it. */
export function lowerOperands(scope: Scope, nodes: readonly ts.Expression[]): ir.Expression[] {
  return nodes.map((node, index) => {
    const value = lowerExpression(scope, node);
    return nodes.slice(index + 1).some(assignsAnything) ? scope.code.snapshot(value) : value;
  });
}

function lowerChoice(scope: Scope, test: Operand, yes: () => ir.Expression, no: () => ir.Expression): ir.Expression {
  const { code } = scope;
  const result = code.newSlot();
  const [otherwise, end] = [code.label(), code.label()];
  code.guard(truthOf(scope, test), excerpt(test[0]), otherwise);
  code.assign(result, yes());
  code.jump(end);
  code.place(otherwise);
  code.assign(result, no());
  code.place(end);
  return ir.slot(result);
}

function combine(scope: Scope, token: string, [node, first]: Operand, right: ts.Expression): ir.Expression {
  const value = assignsAnything(right) ? scope.code.snapshot(first) : first;
  const second = (): ir.Expression => lowerExpression(scope, right);
  if (token === ',') return second();
  if (token === '&&') return lowerChoice(scope, [node, value], second, () => value);
  if (token === '||') return lowerChoice(scope, [node, value], () => value, second);
  return operate(scope, token, [node, value], [right, second()]);
}

function store(place: Place, value: ir.Expression): ir.Expression {
  place.write(value);
  return value;
}

function lowerBinary(scope: Scope, node: ts.BinaryExpression): ir.Expression {
  const token = node.operatorToken.getText();
  const target = assignedBy(node);
  if (!target) return combine(scope, token, [node.left, lowerExpression(scope, node.left)], node.right);
  const place = placeOf(scope, target);
  const value =
    token === '='
      ? lowerExpression(scope, node.right)
      : combine(scope, token.slice(0, -1), [target, place.read()], node.right);
  return store(place, scope.code.snapshot(value));
}

function lowerUnary(scope: Scope, node: ts.PrefixUnaryExpression | ts.PostfixUnaryExpression): ir.Expression {
  const token = ts.tokenToString(node.operator);
  if (token === '!') return ir.unary('not', lowerCondition(scope, node.operand));
  if (!hasShape(scope.source, node.operand, 'number', 'boolean')) refuseSyntax(node);
  if (token === '++' || token === '--') {
    const place = placeOf(scope, unwrap(node.operand));
    const before = scope.code.snapshot(place.read());
    const after = store(place, ir.binary(token === '++' ? '+' : '-', before, ir.number(1)));
    return ts.isPrefixUnaryExpression(node) ? after : before;
  }
  const operand = lowerExpression(scope, node.operand);
  return token === '+' ? operand : ir.unary(token === '-' ? 'negate' : 'invert', operand);
}

function lowerTemplate(scope: Scope, node: ts.TemplateExpression): ir.Expression {
  const { code } = scope;
  return node.templateSpans.reduce((start, { expression, literal }) => {
    const joined = code.evaluate('TEXT_JOIN', start, asText(scope, [expression, lowerExpression(scope, expression)]));
    return literal.text ? code.evaluate('TEXT_JOIN', joined, ir.text(literal.text)) : joined;
  }, ir.text(node.head.text));
}

/** A top-level constant is worked out again wherever it is used. */
function lowerConstant(scope: Scope, node: ts.Identifier, declaration: ts.VariableDeclaration): ir.Expression {
  const { initializer, name, parent } = declaration;
  if (!(parent.flags & ts.NodeFlags.Const) || !ts.isSourceFile(parent.parent.parent)) {
    refuse(
      node,
      `'${node.text}' is a variable outside this function`,
      'Pass it as a parameter, or make it a top-level const.',
    );
  }
  if (!initializer) return fact(scope, { kind: 'constant', name: name.getText(), location: locate(declaration) });
  if (someNode(initializer, (part) => scope.source.sdkCall(part) !== undefined)) {
    refuse(initializer, 'a top-level constant cannot make calls', 'Move it into the graph.');
  }
  return lowerExpression(scope, initializer);
}

export function lowerName(scope: Scope, node: ts.Identifier): ir.Expression {
  const { code, source } = scope;
  if (node.text === 'Infinity' || node.text === 'NaN') return ir.number(Number(node.text));
  const declaration = source.declarationOf(node);
  const slot = declaration && code.variables.get(declaration);
  if (slot !== undefined) return ir.slot(slot);
  if (!declaration || !ts.isVariableDeclaration(declaration) || source.functionOf(node)) {
    refuse(node, `'${node.text}' cannot be used as a value`, 'A graph can only call a function.');
  }
  const sdkName = source.sdkName(node);
  return sdkName ? ir.macro(sdkName) : lowerConstant(scope, node, declaration);
}

export function lowerExpression(scope: Scope, wrapped: ts.Expression): ir.Expression {
  const node = unwrap(wrapped);
  if (ts.isNumericLiteral(node)) return ir.number(Number(node.text));
  if (ts.isStringLiteralLike(node)) return ir.text(node.text);
  if (node.kind === ts.SyntaxKind.TrueKeyword) return ir.number(1);
  if (node.kind === ts.SyntaxKind.FalseKeyword) return ir.number(0);
  if (ts.isIdentifier(node)) return lowerName(scope, node);
  if (ts.isTemplateExpression(node)) return lowerTemplate(scope, node);
  if (ts.isBinaryExpression(node)) return lowerBinary(scope, node);
  if (ts.isPrefixUnaryExpression(node) || ts.isPostfixUnaryExpression(node)) return lowerUnary(scope, node);
  if (ts.isCallExpression(node)) return lowerCall(scope, node);
  if (ts.isPropertyAccessExpression(node)) return lowerProperty(scope, node);
  if (ts.isElementAccessExpression(node)) return placeOf(scope, node).read();
  if (!ts.isConditionalExpression(node)) refuseSyntax(node);
  return lowerChoice(
    scope,
    [node.condition, lowerExpression(scope, node.condition)],
    () => lowerExpression(scope, node.whenTrue),
    () => lowerExpression(scope, node.whenFalse),
  );
}
