/** Questions about TypeScript's syntax tree that need no types, and errors that point into it. */
import ts from 'typescript';
import { errorAt } from '../error.js';
import type { Location } from '../ir.js';

const LONGEST_EXCERPT = 60;

export function locationAt(file: ts.SourceFile, position: number): Location {
  const { line, character } = file.getLineAndCharacterOfPosition(position);
  return { file: file.fileName, line: line + 1, column: character + 1 };
}

export function locate(node: ts.Node): Location {
  return locationAt(node.getSourceFile(), node.getStart());
}

export function refuse(node: ts.Node, cause: string, remedy: string): never {
  throw errorAt(locate(node), cause, remedy);
}

/** The node's source on one short line. */
export function excerpt(node: ts.Node): string {
  const line = node.getText().replace(/\s+/g, ' ');
  const characters = Array.from(line); // so that the cut never halves one
  return characters.length > LONGEST_EXCERPT ? `${characters.slice(0, LONGEST_EXCERPT - 3).join('')}...` : line;
}

/** Names the construct after its kind of node: `TryStatement` becomes "try statement". */
export function refuseSyntax(node: ts.Node): never {
  const name = Object.keys(ts.SyntaxKind).find((key) => Reflect.get(ts.SyntaxKind, key) === node.kind) ?? 'this';
  const words = name.replace(/(?<=[a-z])[A-Z]/g, ' $&').toLowerCase();
  refuse(
    node,
    `unsupported syntax (${words}): ${excerpt(node)}`,
    'A graph has numbers, strings, variables, branches, loops and top-level functions. Put the rest in a C helper.',
  );
}

/** Whether a test holds for the node or for anything inside it. */
export function someNode(node: ts.Node, test: (node: ts.Node) => boolean): boolean {
  return test(node) || ts.forEachChild(node, (child) => someNode(child, test)) === true;
}

/** Looks through what exists only for the reader or the type checker. */
export function unwrap(node: ts.Expression): ts.Expression {
  const isWrapper =
    ts.isParenthesizedExpression(node) ||
    ts.isNonNullExpression(node) ||
    ts.isAsExpression(node) ||
    ts.isSatisfiesExpression(node);
  return isWrapper ? unwrap(node.expression) : node;
}

export function isInside(node: ts.Node, region: ts.Node): boolean {
  return ts.findAncestor(node, (ancestor) => ancestor === region) !== undefined;
}

/** What the node assigns to, if it is an assignment of any kind. */
export function assignedBy(node: ts.Node): ts.Expression | undefined {
  if (ts.isBinaryExpression(node)) {
    const { kind } = node.operatorToken;
    const assigns = kind >= ts.SyntaxKind.FirstAssignment && kind <= ts.SyntaxKind.LastAssignment;
    return assigns ? unwrap(node.left) : undefined;
  }
  if (!ts.isPrefixUnaryExpression(node) && !ts.isPostfixUnaryExpression(node)) return undefined;
  const counts = node.operator === ts.SyntaxKind.PlusPlusToken || node.operator === ts.SyntaxKind.MinusMinusToken;
  return counts ? unwrap(node.operand) : undefined;
}

/** The loop, switch or labelled statement that a `break` or `continue` acts on. */
export function targetOf(jump: ts.BreakOrContinueStatement): ts.Node | undefined {
  const target = ts.findAncestor(jump, (node) =>
    jump.label
      ? ts.isLabeledStatement(node) && node.label.text === jump.label.text
      : ts.isIterationStatement(node, false) || (ts.isSwitchStatement(node) && ts.isBreakStatement(jump)),
  );
  return target && ts.isLabeledStatement(target) && ts.isContinueStatement(jump) ? target.statement : target;
}
