/** Lowers a plugin's entry function, and all that it calls, to the IR. */
import ts from 'typescript';
import * as ir from '../ir.js';
import type { Definition } from '../read/definition.js';
import { scalarOf, shapeOf } from '../read/shape.js';
import type { Source } from '../read/source.js';
import { refuse } from '../read/syntax.js';
import { Builder } from './builder.js';
import { lowerExpression } from './expressions.js';
import { Independence } from './independence.js';
import { lowerStatement } from './statements.js';
import type { Scope, Unit } from './unit.js';

const MOST_PARAMETERS = 16;

function declareParameters(code: Builder, declaration: ts.FunctionLikeDeclaration): void {
  if (declaration.asteriskToken || ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Async) {
    refuse(
      declaration,
      'a graph has no async functions or generators',
      'Write a plain function: its calls never wait.',
    );
  }
  for (const parameter of declaration.parameters) {
    const mayBeLeftOut = parameter.dotDotDotToken ?? parameter.questionToken ?? parameter.initializer;
    if (mayBeLeftOut || !ts.isIdentifier(parameter.name)) {
      refuse(
        parameter,
        'a parameter must be a plain name',
        'Remove its pattern, default, ? or dots, and always pass it.',
      );
    }
    code.declare(parameter);
  }
}

function lowerBody(scope: Scope, { body }: ts.FunctionLikeDeclaration): void {
  if (body && ts.isBlock(body)) lowerStatement(scope, body, new Map());
  else if (body) scope.code.exit({ kind: 'return', value: lowerExpression(scope, body) });
}

function nameOf(declaration: ts.FunctionLikeDeclaration): string {
  return ts.getNameOfDeclaration(declaration)?.getText() ?? 'graph';
}

/** A wrapped function's arguments are raw words: strings must be read before the graph sees them. */
function lowerWrapper(scope: Scope, entry: ts.FunctionLikeDeclaration): ir.Scalar[] {
  const { code, source } = scope;
  if (entry.parameters.length > MOST_PARAMETERS) {
    refuse(entry, `a graph can take at most ${MOST_PARAMETERS} parameters`, 'Leave out the last ones.');
  }
  declareParameters(code, entry);
  const scalars = entry.parameters.map((parameter, index) => {
    const shape = shapeOf(source, parameter);
    const scalar = scalarOf(shape, parameter);
    if (scalar === 'f32' || scalar === 'f64') {
      refuse(parameter, 'a graph cannot see floating-point arguments', 'Leave it out: the others keep their places.');
    }
    if (shape.kind === 'text') code.assign(index, code.evaluate('TEXT_AT', ir.slot(index)));
    return scalar;
  });
  lowerBody(scope, entry);
  return scalars;
}

export function lowerGraph(source: Source, definition: Definition, entry: ts.FunctionLikeDeclaration): ir.Graph {
  const indexes = new Map<ts.Node, number>();
  const unit: Unit = {
    source,
    independence: new Independence(source, entry),
    functions: [],
    sites: [],
    facts: [],
    helpers: new Map(),
    indexOf(declaration) {
      const known = indexes.get(declaration);
      if (known !== undefined) return known;
      const code = new Builder(nameOf(declaration));
      const index = unit.functions.push(code) - 1;
      indexes.set(declaration, index);
      declareParameters(code, declaration);
      lowerBody({ ...unit, code }, declaration);
      return index;
    },
  };

  let parameters: ir.Scalar[] = [];
  if (definition.trigger === 'function') {
    const code = new Builder(nameOf(entry));
    unit.functions.push(code);
    parameters = lowerWrapper({ ...unit, code }, entry);
  } else {
    unit.indexOf(entry);
  }
  const { functions, sites, facts, helpers } = unit;
  return {
    functions: functions.map((code) => code.finish()),
    sites,
    facts,
    helpers: [...helpers.values()],
    parameters,
  };
}
