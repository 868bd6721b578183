/** What a TypeScript type means to a graph. */
import ts from 'typescript';
import type { Scalar } from '../ir.js';
import type { Source } from './source.js';
import { refuse } from './syntax.js';

export type Shape =
  | { readonly kind: 'number'; readonly scalar: Scalar | undefined }
  | { readonly kind: 'boolean' | 'text' | 'list' | 'entry' | 'memory' | 'void' }
  /** The result of a call node. */
  | { readonly kind: 'outcome' }
  | { readonly kind: 'pointer'; readonly element: ts.Type }
  | { readonly kind: 'struct'; readonly name: string };

/** The SDK marks types with optional properties, whose type is a string literal. */
function brandOf(checker: ts.TypeChecker, type: ts.Type, brand: string): string | undefined {
  const property = type.getProperty(brand);
  const value = property && checker.getNonNullableType(checker.getTypeOfSymbol(property));
  return value?.isStringLiteral() ? value.value : undefined;
}

function classify(checker: ts.TypeChecker, type: ts.Type): Shape | undefined {
  if (type.flags & (ts.TypeFlags.Void | ts.TypeFlags.Undefined)) return { kind: 'void' };
  if (type.isUnion()) {
    // The one mixed union is Fd, which is a number when it comes from the program.
    const shapes = type.types.map((each) => classify(checker, each)).filter((each) => each?.kind !== 'void');
    return shapes.find((each) => each?.kind === 'number') ?? shapes[0];
  }
  if (type.flags & ts.TypeFlags.BooleanLike) return { kind: 'boolean' };
  if (type.flags & ts.TypeFlags.StringLike) return { kind: 'text' };
  // Narrowing leaves `never` in code that cannot run, where any shape will do.
  if (type.flags & (ts.TypeFlags.NumberLike | ts.TypeFlags.Never)) return { kind: 'number', scalar: undefined };
  const scalar = brandOf(checker, type, 'cType');
  if (scalar) return { kind: 'number', scalar: scalar as Scalar };
  const struct = brandOf(checker, type, 'cStruct');
  if (struct) return { kind: 'struct', name: struct };
  if (checker.isArrayType(type)) return { kind: 'list' };
  const element = type.getNumberIndexType();
  if (element && type.getProperty('plus')) return { kind: 'pointer', element };
  if (type.getProperty('ok')) return { kind: 'outcome' };
  if (type.getProperty('isNull')) return { kind: 'memory' };
  return type.getProperty('isDirectory') ? { kind: 'entry' } : undefined;
}

/** The shape of a node's type, or of another type for which the node takes the blame. */
export function shapeOf({ checker }: Source, node: ts.Node, type = checker.getTypeAtLocation(node)): Shape {
  const remedy = "Use numbers, booleans, strings and the types of 'foreactor/plugin'.";
  return classify(checker, type) ?? refuse(node, `a graph cannot use the type ${checker.typeToString(type)}`, remedy);
}

export function hasShape({ checker }: Source, node: ts.Node, ...kinds: Shape['kind'][]): boolean {
  const kind = classify(checker, checker.getTypeAtLocation(node))?.kind;
  return kind !== undefined && kinds.includes(kind);
}

/** How C stores or passes something of this shape. */
export function scalarOf(shape: Shape, blame: ts.Node): Scalar {
  if (shape.kind === 'boolean') return 'bool';
  if (shape.kind !== 'number') return 'address';
  return (
    shape.scalar ?? refuse(blame, "'number' does not say how C stores this", 'Use i32, u64 or another of their kind.')
  );
}
