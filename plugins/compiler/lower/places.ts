/** Things that can be read and assigned: variables, elements and the fields of structs. */
import ts from 'typescript';
import * as ir from '../ir.js';
import { scalarOf, type Shape, shapeOf } from '../read/shape.js';
import { excerpt, locate, refuse } from '../read/syntax.js';
import { lowerExpression, lowerOperands } from './expressions.js';
import { fact, type Scope } from './unit.js';

export interface Place {
  read(): ir.Expression;
  write(value: ir.Expression): void;
}

function refuseAssignment(node: ts.Node): never {
  refuse(
    node,
    `${excerpt(node)} cannot be assigned`,
    "Assign to local variables, or to numbers in the graph's own memory.",
  );
}

/** `format` is asked for only at a load or a store, since a struct has none. */
function inMemory({ code }: Scope, node: ts.Node, shape: Shape, at: ir.Expression, format: () => ir.Expression): Place {
  const address = code.snapshot(at);
  return {
    read() {
      if (shape.kind === 'struct') return address;
      const value = code.evaluate('LOAD', address, format());
      if (shape.kind === 'boolean') return ir.unary('truth', value);
      return shape.kind === 'text' ? code.evaluate('TEXT_AT', value) : value;
    },
    write(value) {
      if (shape.kind !== 'number' && shape.kind !== 'boolean') refuseAssignment(node);
      code.evaluate('STORE', address, format(), value);
    },
  };
}

/** The address `count` elements after `start`. */
export function advance(
  scope: Scope,
  blame: ts.Node,
  element: Shape,
  start: ir.Expression,
  count: ir.Expression,
): ir.Expression {
  const size =
    element.kind === 'struct'
      ? fact(scope, { kind: 'size', struct: element.name, location: locate(blame) })
      : ir.number(ir.SCALARS[scalarOf(element, blame)].bytes);
  return ir.offset(start, ir.binary('*', count, size));
}

function elementOf(scope: Scope, node: ts.ElementAccessExpression): Place {
  const { code, source } = scope;
  const container = shapeOf(source, node.expression);
  const operands = lowerOperands(scope, [node.expression, node.argumentExpression]);
  const [start, index] = operands as [ir.Expression, ir.Expression];
  if (container.kind === 'pointer') {
    const element = shapeOf(source, node, container.element);
    const format = (): ir.Expression => ir.macro(ir.SCALARS[scalarOf(element, node)].format);
    return inMemory(scope, node, element, advance(scope, node, element, start, index), format);
  }
  if (container.kind !== 'list' && container.kind !== 'text') {
    refuse(node, `${excerpt(node.expression)} has no elements`, 'Make a pointer of it with cast.');
  }
  return {
    read: () =>
      container.kind === 'list'
        ? code.evaluate('ELEMENT', start, index)
        : code.evaluate('TEXT_SLICE', start, index, ir.binary('+', index, ir.number(1))),
    write: () => refuseAssignment(node),
  };
}

function fieldOf(scope: Scope, node: ts.PropertyAccessExpression): Place {
  const owner = shapeOf(scope.source, node.expression);
  if (owner.kind !== 'struct') refuseAssignment(node);
  const shape = shapeOf(scope.source, node);
  const field = { struct: owner.name, field: node.name.text, location: locate(node.name) };
  const address = ir.offset(lowerExpression(scope, node.expression), fact(scope, { kind: 'offset', ...field }));
  const kind = shape.kind === 'number' || shape.kind === 'boolean' ? 'numberFormat' : 'pointerFormat';
  return inMemory(scope, node, shape, address, () => fact(scope, { kind, ...field }));
}

export function placeOf(scope: Scope, node: ts.Expression): Place {
  if (ts.isElementAccessExpression(node)) return elementOf(scope, node);
  if (ts.isPropertyAccessExpression(node)) return fieldOf(scope, node);
  const declaration = scope.source.declarationOf(node);
  const slot = (declaration && scope.code.variables.get(declaration)) ?? refuseAssignment(node);
  return { read: () => ir.slot(slot), write: (value) => void scope.code.assign(slot, value) };
}
