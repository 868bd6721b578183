/** What the functions of one graph share while they are lowered. */
import type ts from 'typescript';
import type * as ir from '../ir.js';
import type { Source } from '../read/source.js';
import type { Builder } from './builder.js';
import type { Independence } from './independence.js';

export interface Unit {
  readonly source: Source;
  readonly independence: Independence;
  readonly functions: Builder[];
  readonly sites: ir.Site[];
  readonly facts: ir.Fact[];
  readonly helpers: Map<string, ir.Helper>;
  /** Lowers the function if this is its first use. */
  indexOf(declaration: ts.FunctionLikeDeclaration): number;
}

/** Where code is being added. */
export interface Scope extends Unit {
  readonly code: Builder;
}

export function fact({ facts }: Unit, wanted: ir.Fact): ir.Expression {
  return { kind: 'fact', index: facts.push(wanted) - 1 };
}
