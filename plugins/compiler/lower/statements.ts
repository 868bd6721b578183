/** Statements become blocks and edges. */
import ts from 'typescript';
import * as ir from '../ir.js';
import { hasShape } from '../read/shape.js';
import { excerpt, locate, refuse, refuseSyntax, someNode, targetOf } from '../read/syntax.js';
import { Builder, type Label } from './builder.js';
import { lowerCondition, lowerExpression, lowerOperands, operate } from './expressions.js';
import type { Scope } from './unit.js';

/** Where `break` and `continue` lead, for each statement around the current one. */
type Jumps = ReadonlyMap<ts.Node | undefined, { readonly end: Label; readonly next: Label }>;

function declareVariable({ code }: Scope, declaration: ts.VariableDeclaration, value: ir.Expression): void {
  if (!ts.isIdentifier(declaration.name)) refuseSyntax(declaration.name);
  if (!(declaration.parent.flags & ts.NodeFlags.BlockScoped)) {
    refuse(declaration, "'var' is not supported", "Use 'let'.");
  }
  code.assign(code.declare(declaration), value);
}

function lowerDeclarations(scope: Scope, { declarations }: ts.VariableDeclarationList): void {
  for (const each of declarations) {
    declareVariable(scope, each, each.initializer ? lowerExpression(scope, each.initializer) : ir.number(0));
  }
}

function lowerIf(scope: Scope, node: ts.IfStatement, jumps: Jumps): void {
  const { code } = scope;
  const [otherwise, end] = [code.label(), code.label()];
  code.guard(lowerCondition(scope, node.expression), excerpt(node.expression), otherwise);
  lowerStatement(scope, node.thenStatement, jumps);
  code.jump(end);
  code.place(otherwise);
  if (node.elseStatement) lowerStatement(scope, node.elseStatement, jumps);
  code.place(end);
}

function lowerSwitch(scope: Scope, node: ts.SwitchStatement, jumps: Jumps): void {
  const { code } = scope;
  const subject = code.snapshot(lowerExpression(scope, node.expression));
  const end = code.label();
  const cases = node.caseBlock.clauses.map((clause) => ({ clause, label: code.label() }));
  for (const { clause, label } of cases) {
    if (!ts.isCaseClause(clause)) continue;
    const value = lowerExpression(scope, clause.expression);
    const next = code.label();
    const matches = operate(scope, '===', [node.expression, subject], [clause.expression, value]);
    code.branch(matches, `${excerpt(node.expression)} === ${excerpt(clause.expression)}`, label, next);
    code.place(next);
  }
  code.jump(cases.find(({ clause }) => ts.isDefaultClause(clause))?.label ?? end);
  const inner = new Map(jumps).set(node, { end, next: end });
  for (const { clause, label } of cases) {
    code.place(label);
    for (const statement of clause.statements) lowerStatement(scope, statement, inner);
  }
  code.place(end);
}

/** The body becomes a function, which takes a copy of each variable that it uses. */
function forkBody(scope: Scope, loop: ts.IterationStatement): void {
  const captured = [...scope.code.variables].filter(([declaration]) =>
    someNode(loop.statement, (node) => ts.isIdentifier(node) && scope.source.declarationOf(node) === declaration),
  );
  const code = new Builder(`iteration at line ${locate(loop).line}`);
  const callee = scope.functions.push(code) - 1;
  for (const [declaration] of captured) code.declare(declaration);
  const end = code.label();
  lowerStatement({ ...scope, code }, loop.statement, new Map([[loop, { end, next: end }]]));
  code.place(end);
  scope.code.add({ kind: 'fork', callee, operands: captured.map(([, slot]) => ir.slot(slot)) });
}

/** What a kind of loop does around its body. Either part may leave for `end`. */
interface LoopParts {
  before?(end: Label): void;
  after?(end: Label): void;
}

function lowerLoop(scope: Scope, loop: ts.IterationStatement, jumps: Jumps, parts: LoopParts): void {
  const { code } = scope;
  const [start, next, end] = [code.label(), code.label(), code.label()];
  code.place(start);
  parts.before?.(end);
  if (scope.independence.forksBody(loop.statement)) forkBody(scope, loop);
  else lowerStatement(scope, loop.statement, new Map(jumps).set(loop, { end, next }));
  code.place(next);
  parts.after?.(end);
  code.exit({ kind: 'repeat', to: start.index });
  code.place(end);
}

function leavingUnless(scope: Scope, condition: ts.Expression | undefined): (end: Label) => void {
  return (end) => {
    if (condition) scope.code.guard(lowerCondition(scope, condition), excerpt(condition), end);
  };
}

function lowerFor(scope: Scope, loop: ts.ForStatement, jumps: Jumps): void {
  const { initializer, condition, incrementor } = loop;
  if (initializer && ts.isVariableDeclarationList(initializer)) lowerDeclarations(scope, initializer);
  else if (initializer) lowerExpression(scope, initializer);
  const after = (): void => void (incrementor && lowerExpression(scope, incrementor));
  lowerLoop(scope, loop, jumps, { before: leavingUnless(scope, condition), after });
}

function lowerForOf(scope: Scope, loop: ts.ForOfStatement, jumps: Jumps): void {
  const { code } = scope;
  const [variable] = ts.isVariableDeclarationList(loop.initializer) ? loop.initializer.declarations : [];
  if (!variable || loop.awaitModifier || !hasShape(scope.source, loop.expression, 'list')) {
    refuse(loop, 'for-of needs a new variable and a listing or argument list', 'Count with an ordinary for loop.');
  }
  const list = code.snapshot(lowerExpression(scope, loop.expression));
  const count = code.evaluate('COUNT', list);
  const counter = code.newSlot();
  const index = code.assign(counter, ir.number(0));
  lowerLoop(scope, loop, jumps, {
    before(end) {
      code.guard(ir.binary('<', index, count), `next ${excerpt(variable)}`, end);
      declareVariable(scope, variable, code.evaluate('ELEMENT', list, index));
    },
    after: () => void code.assign(counter, ir.binary('+', index, ir.number(1))),
  });
}

/** An expression whose value is not used. */
function lowerEffect(scope: Scope, node: ts.Expression): void {
  const callee =
    ts.isCallExpression(node) && scope.independence.forksCall(node) && scope.source.functionOf(node.expression);
  if (callee) {
    scope.code.add({ kind: 'fork', operands: lowerOperands(scope, node.arguments), callee: scope.indexOf(callee) });
  } else {
    lowerExpression(scope, node);
  }
}

function lowerLabelled(scope: Scope, node: ts.LabeledStatement, jumps: Jumps): void {
  const end = scope.code.label();
  lowerStatement(scope, node.statement, new Map(jumps).set(node, { end, next: end }));
  scope.code.place(end);
}

export function lowerStatement(scope: Scope, node: ts.Statement, jumps: Jumps): void {
  const outer = scope.code.location;
  scope.code.location = locate(node);
  lowerByKind(scope, node, jumps);
  scope.code.location = outer;
}

function lowerByKind(scope: Scope, node: ts.Statement, jumps: Jumps): void {
  const { code } = scope;
  if (ts.isBlock(node)) for (const statement of node.statements) lowerStatement(scope, statement, jumps);
  else if (ts.isExpressionStatement(node)) lowerEffect(scope, node.expression);
  else if (ts.isVariableStatement(node)) lowerDeclarations(scope, node.declarationList);
  else if (ts.isIfStatement(node)) lowerIf(scope, node, jumps);
  else if (ts.isSwitchStatement(node)) lowerSwitch(scope, node, jumps);
  else if (ts.isForStatement(node)) lowerFor(scope, node, jumps);
  else if (ts.isForOfStatement(node)) lowerForOf(scope, node, jumps);
  else if (ts.isWhileStatement(node)) lowerLoop(scope, node, jumps, { before: leavingUnless(scope, node.expression) });
  else if (ts.isDoStatement(node)) lowerLoop(scope, node, jumps, { after: leavingUnless(scope, node.expression) });
  else if (ts.isLabeledStatement(node)) lowerLabelled(scope, node, jumps);
  else if (ts.isBreakOrContinueStatement(node)) {
    const target = jumps.get(targetOf(node)) ?? refuseSyntax(node);
    code.jump(ts.isBreakStatement(node) ? target.end : target.next);
  } else if (ts.isReturnStatement(node)) {
    code.exit({ kind: 'return', value: node.expression ? lowerExpression(scope, node.expression) : ir.number(0) });
  } else if (!ts.isEmptyStatement(node)) refuseSyntax(node);
}
