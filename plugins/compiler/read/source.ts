/** Parses and type-checks a plugin's files, and answers questions about their names. */
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import ts from 'typescript';
import { errorAt, errorIn, PluginError } from '../error.js';
import { SDK_ENTRY } from '../paths.js';
import { locationAt, refuse } from './syntax.js';

const OPTIONS: ts.CompilerOptions = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.Preserve,
  lib: ['lib.es2017.d.ts'],
  types: [],
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  allowImportingTsExtensions: true,
  paths: { 'foreactor/plugin': [SDK_ENTRY] },
};

const EDITOR_HINT = '/cli/editor.d.ts';

function assertReadable(file: string): void {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw new PluginError(`${file}: cannot read the plugin: ${(error as Error).message}`);
  }
  if (file.includes('\\')) {
    throw errorIn(file, 'TypeScript takes the backslash in this path for a slash', 'Rename the file or its folder.');
  }
  const remedy = "A plugin is a .ts file, or a .so from 'foreactor build'.";
  if (!/\.[cm]?ts$/.test(file)) throw errorIn(file, 'this is not a TypeScript file, by the end of its name', remedy);
  const hasUtf16Mark = bytes[0] === 0xff || bytes[0] === 0xfe;
  if (bytes.includes(0) && !hasUtf16Mark) {
    throw errorIn(file, 'this is not a TypeScript file: it holds a zero byte', remedy);
  }
}

/** TypeScript replaces bytes that are not UTF-8. That is harmless in a comment, but a string would name another file. */
function assertStringsDecoded(node: ts.Node): void {
  if ((ts.isStringLiteral(node) || ts.isTemplateLiteralToken(node)) && node.getText().includes('\ufffd')) {
    refuse(node, 'this string holds bytes that are not UTF-8', 'Save the file as UTF-8.');
  }
  ts.forEachChild(node, assertStringsDecoded);
}

const NO_INDEX = 7053;
const INDEX_REMEDY = 'Only a pointer or a list has elements. For the bytes of a read, write cast<u8>(data)[0].';

function assertWellTyped(program: ts.Program, files: readonly ts.SourceFile[], main: ts.SourceFile): void {
  const [problem] = [
    ...files.flatMap((file) => program.getSyntacticDiagnostics(file)),
    ...files.flatMap((file) => program.getSemanticDiagnostics(file)),
  ];
  if (!problem) return;
  const message = ts.flattenDiagnosticMessageText(problem.messageText, '\n  ');
  const remedy = problem.code === NO_INDEX ? INDEX_REMEDY : "What a graph can call comes from 'foreactor/plugin'.";
  throw errorAt(
    locationAt(problem.file ?? main, problem.start ?? 0),
    message,
    `Correct this TypeScript error (TS${problem.code}). ${remedy}`,
  );
}

/** `foreactor new` points editors at an installation's SDK. That may have moved, and it would hide our own. */
function createHost(): ts.CompilerHost {
  const host = ts.createCompilerHost(OPTIONS);
  return {
    ...host,
    getSourceFile(...request) {
      const file = host.getSourceFile(...request);
      if (file) file.referencedFiles = file.referencedFiles.filter(({ fileName }) => !fileName.endsWith(EDITOR_HINT));
      return file;
    },
  };
}

export class Source {
  readonly checker: ts.TypeChecker;
  readonly main: ts.SourceFile;
  /** The plugin's own files: the main one and what it imports. */
  readonly files: readonly ts.SourceFile[];

  constructor(file: string) {
    assertReadable(file);
    const program = ts.createProgram([file], OPTIONS, createHost());
    const main = program.getSourceFile(file);
    if (!main) throw new PluginError(`${file}: cannot read the plugin`);
    this.main = main;
    this.checker = program.getTypeChecker();
    this.files = program.getSourceFiles().filter((each) => !program.isSourceFileDefaultLibrary(each) && !isInSdk(each));
    assertWellTyped(program, this.files, main);
    this.files.forEach(assertStringsDecoded);
  }

  /** Follows imports. */
  declarationOf(node: ts.Node): ts.Declaration | undefined {
    const symbol = ts.isShorthandPropertyAssignment(node.parent)
      ? this.checker.getShorthandAssignmentValueSymbol(node.parent)
      : this.checker.getSymbolAtLocation(node);
    const isImported = symbol && symbol.flags & ts.SymbolFlags.Alias;
    return (isImported ? this.checker.getAliasedSymbol(symbol) : symbol)?.valueDeclaration;
  }

  /** The SDK's own name for one of its functions or constants. */
  sdkName(node: ts.Node): string | undefined {
    const declaration = this.declarationOf(node);
    if (!declaration || !isInSdk(declaration.getSourceFile())) return undefined;
    return ts.isFunctionDeclaration(declaration) || ts.isVariableDeclaration(declaration)
      ? declaration.name?.getText()
      : undefined;
  }

  /** The name of the SDK function, if the node is a call of one. */
  sdkCall(node: ts.Node): string | undefined {
    return ts.isCallExpression(node) ? this.sdkName(node.expression) : undefined;
  }

  /** The plugin's own function that a name stands for. A helper is one without a body. */
  functionOf(name: ts.Node): ts.FunctionLikeDeclaration | undefined {
    const declaration = this.declarationOf(name);
    if (!declaration || !this.files.includes(declaration.getSourceFile())) return undefined;
    if (ts.isFunctionDeclaration(declaration)) return declaration;
    const value = ts.isVariableDeclaration(declaration) ? declaration.initializer : undefined;
    return value && (ts.isArrowFunction(value) || ts.isFunctionExpression(value)) ? value : undefined;
  }
}

function isInSdk(file: ts.SourceFile): boolean {
  return dirname(file.fileName) === dirname(SDK_ENTRY);
}
