/**
 * Decides what is forked. A loop's body or a call runs as a strand of its own if it may stop at a barrier, and nothing
 * after it depends on it. Then later calls are predicted while it waits.
 */
import ts from 'typescript';
import { hasShape } from '../read/shape.js';
import type { Source } from '../read/source.js';
import { assignedBy, isInside, someNode, targetOf } from '../read/syntax.js';

const USES_POSITION = new Set<string | undefined>(['read', 'write', 'lseek']);
const OPENS = new Set<string | undefined>(['open', 'openat']);
const WAITS = new Set<string | undefined>(['list', 'levelsBelow']);
const MAKES_MEMORY = new Set<string | undefined>(['buffer', 'copyOf']);
const READS_MEMORY = new Set<string | undefined>(['cast', 'copyOf', 'copyBytes', 'textAt', 'textIn', 'records']);

export class Independence {
  private readonly hasOwnMemory: boolean;

  constructor(
    private readonly source: Source,
    private readonly entry: ts.FunctionLikeDeclaration,
  ) {
    this.hasOwnMemory = source.files.some((file) => someNode(file, (node) => MAKES_MEMORY.has(source.sdkCall(node))));
  }

  forksBody(body: ts.Statement): boolean {
    const ties = (node: ts.Node): boolean => this.leaves(node, body) || this.sharesVariable(node, body);
    return this.mayWait(body) && !someNode(body, ties) && !this.movesOuterPosition(body);
  }

  /** For a call whose result is not used. */
  forksCall(call: ts.CallExpression): boolean {
    return this.isIndependentCall(call) && this.mayWait(this.calleeOf(call) ?? call);
  }

  private isIndependentCall(call: ts.CallExpression): boolean {
    const callee = this.calleeOf(call);
    if (!callee || this.movesOuterPosition(callee)) return false;
    return !call.arguments.some((argument) => someNode(argument, (node) => this.mayBeOwnMemory(node)));
  }

  private calleeOf(node: ts.Node): ts.Node | undefined {
    return ts.isCallExpression(node) ? this.source.functionOf(node.expression)?.body : undefined;
  }

  private mayWait(region: ts.Node, visited = new Set([region])): boolean {
    return someNode(region, (node) => {
      const callee = this.calleeOf(node);
      if (!callee) return this.isBarrier(node);
      const waitsApart = ts.isExpressionStatement(node.parent) && this.isIndependentCall(node as ts.CallExpression);
      return !waitsApart && !visited.has(callee) && this.mayWait(callee, visited.add(callee));
    });
  }

  private isBarrier(node: ts.Node): boolean {
    const isOutcome = (operand: ts.Node): boolean => hasShape(this.source, operand, 'outcome');
    if (ts.isPropertyAccessExpression(node)) return isOutcome(node.expression);
    if (!ts.isCallExpression(node)) return false;
    const name = this.source.sdkCall(node);
    return WAITS.has(name) || ((name === undefined || READS_MEMORY.has(name)) && node.arguments.some(isOutcome));
  }

  private leaves(node: ts.Node, body: ts.Statement): boolean {
    if (!ts.isBreakOrContinueStatement(node)) return ts.isReturnStatement(node);
    const target = targetOf(node);
    const endsThisIteration = ts.isContinueStatement(node) && target === body.parent;
    return !endsThisIteration && !(target && isInside(target, body));
  }

  private sharesVariable(node: ts.Node, body: ts.Statement): boolean {
    const name = assignedBy(node) ?? (this.mayBeOwnMemory(node) ? node : undefined);
    const declaration = name && ts.isIdentifier(name) && this.source.declarationOf(name);
    return Boolean(declaration && !isInside(declaration, body));
  }

  /** Only the graph's own memory can change under a strand that waits. */
  private mayBeOwnMemory(node: ts.Node): boolean {
    if (!this.hasOwnMemory || !ts.isIdentifier(node)) return false;
    const declaration = this.source.declarationOf(node);
    if (!declaration || !hasShape(this.source, node, 'pointer', 'struct', 'memory')) return false;
    if (ts.isParameter(declaration)) return declaration.parent !== this.entry;
    if (!ts.isVariableDeclaration(declaration)) return false;
    if (!declaration.initializer || !(declaration.parent.flags & ts.NodeFlags.Const)) return true;
    return someNode(
      declaration.initializer,
      (part) =>
        MAKES_MEMORY.has(this.source.sdkCall(part)) || Boolean(this.calleeOf(part)) || this.mayBeOwnMemory(part),
    );
  }

  /** A file's position passes from each call to the next, so those calls must be predicted in order. */
  private movesOuterPosition(region: ts.Node, visited = new Set([region])): boolean {
    return someNode(region, (node) => {
      const callee = this.calleeOf(node);
      if (callee) return !visited.has(callee) && this.movesOuterPosition(callee, visited.add(callee));
      if (!ts.isCallExpression(node) || !USES_POSITION.has(this.source.sdkCall(node))) return false;
      const file = node.arguments[0] && this.source.declarationOf(node.arguments[0]);
      const origin = file && ts.isVariableDeclaration(file) && isInside(file, region) ? file.initializer : undefined;
      return !origin || !OPENS.has(this.source.sdkCall(origin));
    });
  }
}
