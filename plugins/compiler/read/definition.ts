/** Reads the object that is given to `definePlugin`. */
import { dirname, resolve } from 'node:path';
import ts from 'typescript';
import { errorIn } from '../error.js';
import type { Location } from '../ir.js';
import { FIRST_BUILTIN_ID, LAST_ID, type Manifest } from '../manifest.js';
import { ROOT } from '../paths.js';
import type { Source } from './source.js';
import { locate, refuse, unwrap } from './syntax.js';

/** A name that a later stage must look up, with the place to blame if it cannot. */
export interface Named {
  readonly name: string;
  readonly location: Location;
}

export interface Definition extends Omit<Manifest, 'wraps' | 'idPlace'> {
  readonly location: Location;
  readonly idLocation: Location;
  readonly directory: string;
  readonly wraps: Named | undefined;
  /** How the path ends, or how the file begins, for the events that go by one of those. */
  readonly mark: string;
  readonly binary: Named | undefined;
  readonly returnsObject: boolean;
  readonly pollsToWrite: boolean;
  readonly quietSockets: boolean;
  readonly ignores: readonly string[];
  readonly pausedIn: readonly Named[];
  readonly headers: readonly Named[];
  readonly helpers: readonly Named[];
  readonly libraries: readonly Named[];
  readonly compilerFlags: readonly string[];
}

class Fields {
  private readonly values = new Map<string, ts.Node>();

  constructor(
    private readonly source: Source,
    readonly object: ts.ObjectLiteralExpression,
  ) {
    for (const property of object.properties) {
      if (!property.name || ts.isComputedPropertyName(property.name)) this.refuseComputed(property);
      const shorthand = ts.isShorthandPropertyAssignment(property) ? property.name : property;
      this.values.set(property.name.text, ts.isPropertyAssignment(property) ? unwrap(property.initializer) : shorthand);
    }
  }

  node(key: string): ts.Node | undefined {
    return this.values.get(key);
  }

  flag(key: string): boolean {
    const node = this.node(key);
    if (!node || node.kind === ts.SyntaxKind.FalseKeyword) return false;
    return node.kind === ts.SyntaxKind.TrueKeyword || this.refuseComputed(node);
  }

  text(key: string): Named | undefined {
    const node = this.node(key);
    return node && this.named(node);
  }

  texts(key: string): Named[] {
    const node = this.node(key);
    if (!node) return [];
    return ts.isArrayLiteralExpression(node)
      ? node.elements.map((each) => this.named(each))
      : this.refuseComputed(node);
  }

  literal(node: ts.Node): string | number {
    const type = this.source.checker.getTypeAtLocation(node);
    return type.isStringLiteral() || type.isNumberLiteral() ? type.value : this.refuseComputed(node);
  }

  private named(node: ts.Node): Named {
    return { name: String(this.literal(node)), location: locate(node) };
  }

  private refuseComputed(node: ts.Node): never {
    refuse(node, 'this is read when the plugin is compiled, so it cannot be computed', 'Write the value out.');
  }
}

function findFields(source: Source): Fields {
  const exported = source.main.statements.find(ts.isExportAssignment);
  const call = exported && unwrap(exported.expression);
  const [argument] = call && ts.isCallExpression(call) && source.sdkCall(call) === 'definePlugin' ? call.arguments : [];
  if (argument && ts.isObjectLiteralExpression(argument)) return new Fields(source, argument);
  throw errorIn(
    source.main.fileName,
    'no plugin is defined here',
    'End the file with: export default definePlugin({ ... });',
  );
}

function readId(source: Source, fields: Fields): number {
  const node = fields.node('id') ?? fields.object;
  const id = Number(fields.literal(node));
  const isBuiltin = source.main.fileName.startsWith(resolve(ROOT, 'plugins/builtin') + '/');
  if (Number.isInteger(id) && id >= 0 && id <= (isBuiltin ? LAST_ID : FIRST_BUILTIN_ID - 1)) return id;
  const cause =
    id >= FIRST_BUILTIN_ID ? `ids from ${FIRST_BUILTIN_ID} belong to built-in plugins` : `${id} is not an id`;
  refuse(node, cause, `Choose a whole number from 0 to ${FIRST_BUILTIN_ID - 1}.`);
}

function readName(fields: Fields): string {
  const name = fields.text('name')?.name ?? '';
  // A name stands where an id can, in lists with ':' and in options with '='.
  if (/^\p{L}[\p{L}\p{M}\p{N}_.-]*$/u.test(name)) return name;
  const remedy = "Start it with a letter, and use only letters, digits, '-', '_' and '.'.";
  refuse(fields.node('name') ?? fields.object, `'${name}' cannot be a plugin's name`, remedy);
}

function readMark(fields: Fields): string {
  const key = fields.node('path') ? 'path' : 'header';
  const mark = fields.text(key)?.name;
  if (mark === '' || mark?.includes('\0')) {
    refuse(fields.node(key) ?? fields.object, `'${key}' cannot be empty or hold a zero byte`, 'Give some text.');
  }
  return mark ?? '';
}

function readGraph(source: Source, fields: Fields): ts.FunctionLikeDeclaration {
  const node = fields.node('graph') ?? fields.object;
  const isInline = ts.isMethodDeclaration(node) || ts.isArrowFunction(node) || ts.isFunctionExpression(node);
  const graph = isInline ? node : source.functionOf(node);
  return graph?.body ? graph : refuse(node, "'graph' is not a function of this plugin", 'Write it here, or name one.');
}

export function readDefinition(source: Source): { definition: Definition; entry: ts.FunctionLikeDeclaration } {
  const fields = findFields(source);
  const wraps = fields.text('wraps');
  const on = fields.text('on');
  if (wraps && on) refuse(fields.object, "a plugin has 'wraps' or 'on', not both", 'Remove one of them.');
  const definition: Definition = {
    id: readId(source, fields),
    name: readName(fields),
    description: fields.text('description')?.name ?? (wraps ? `wraps ${wraps.name}` : ''),
    programs: fields.texts('programs').map(({ name }) => name),
    serve: fields.flag('serve'),
    trigger: (on?.name ?? 'function') as Manifest['trigger'],
    location: locate(fields.object),
    idLocation: locate(fields.node('id') ?? fields.object),
    directory: dirname(source.main.fileName),
    wraps,
    mark: readMark(fields),
    binary: fields.text('binary'),
    returnsObject: fields.flag('returnsObject'),
    pollsToWrite: fields.flag('pollsToWrite'),
    quietSockets: fields.flag('quietSockets'),
    ignores: fields.texts('ignores').map(({ name }) => name),
    pausedIn: fields.texts('pausedIn'),
    headers: fields.texts('headers'),
    helpers: fields.texts('helpers'),
    libraries: fields.texts('libraries'),
    compilerFlags: fields.texts('compilerFlags').map(({ name }) => name),
  };
  return { definition, entry: readGraph(source, fields) };
}
