/** Runs the system's compilers and binary tools for one plugin, in a scratch folder. */
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { errorAt } from '../error.js';
import { INCLUDE_DIRECTORY } from '../paths.js';
import type { Definition } from '../read/definition.js';

export interface ToolResult {
  readonly ok: boolean;
  readonly output: string;
  readonly errors: string;
}

export type Language = 'c' | 'c++';

export function languageOf(file: string): Language {
  return /\.[ch]$/.test(file) ? 'c' : 'c++';
}

function makeScratch({ location }: Definition): string {
  try {
    return mkdtempSync(resolve(tmpdir(), 'foreactor-plugin-'));
  } catch (error) {
    const remedy = 'Set TMPDIR to a folder that you can write to.';
    throw errorAt(location, `there is no place to compile in: ${(error as Error).message}`, remedy);
  }
}

/** The file names in a rule that the compiler wrote for make, with its escapes undone. */
function prerequisitesOf(rule: string): string[] {
  const [, ...words] = rule.match(/(\\[^\n]|[^\s\\])+/g) ?? [];
  return words.map((word) => word.replace(/\\([ #])/g, '$1').replaceAll('$$', '$'));
}

export class Workshop {
  /** Every file that the result depends on. */
  readonly inputs = new Set<string>();
  private readonly directory: string;

  constructor(readonly definition: Definition) {
    this.directory = makeScratch(definition);
  }

  path(name: string): string {
    return join(this.directory, name);
  }

  write(name: string, text: string): string {
    writeFileSync(this.path(name), text);
    return this.path(name);
  }

  run(tool: string, args: readonly string[], { input = '', cwd = '.' } = {}): Promise<ToolResult> {
    // The messages are parsed, and the tools must not run under the graphs of an outer `foreactor run`.
    const env = { ...process.env, LC_ALL: 'C', USE_FOREACTOR: 'no', LD_PRELOAD: undefined };
    return new Promise((settle, reject) => {
      const child = execFile(tool, args, { env, cwd, maxBuffer: Infinity }, (error, output, errors) => {
        // The code is a number for an exit status, and a string such as ENOENT if the tool never started.
        if (typeof error?.code !== 'string') return settle({ ok: !error, output, errors });
        const remedy = 'Install a C compiler and binutils (apt install build-essential), or set CC and CXX.';
        reject(errorAt(this.definition.location, `compiling a plugin needs '${tool}', which cannot be run`, remedy));
      });
      // A tool need not read its input.
      child.stdin?.on('error', () => undefined).end(input);
    });
  }

  compiler(language: Language, args: readonly string[], cwd?: string): Promise<ToolResult> {
    const command = language === 'c' ? process.env.CC?.trim() || 'cc' : process.env.CXX?.trim() || 'c++';
    const [name = '', ...flags] = command.split(/\s+/);
    const tool = name.includes('/') ? resolve(name) : name;
    const includes = [`-I${INCLUDE_DIRECTORY}`, '-iquote', this.definition.directory];
    return this.run(tool, [...flags, '-O2', '-fPIC', '-D_GNU_SOURCE', '-w', ...includes, ...args], { cwd });
  }

  /** Compiles the user's own code, and notes the headers that it takes in. */
  async compileTracked(language: Language, args: readonly string[]): Promise<ToolResult> {
    const rules = this.path('inputs.d');
    const { directory, compilerFlags } = this.definition;
    const tracking = ['-MD', '-MF', rules, '-MT', 'target'];
    const result = await this.compiler(language, [...compilerFlags, ...tracking, ...args], directory);
    if (!result.ok) return result;
    for (const name of prerequisitesOf(readFileSync(rules, 'utf8'))) {
      const file = resolve(directory, name);
      if (!file.startsWith(this.directory)) this.inputs.add(file);
    }
    return result;
  }

  dispose(): void {
    rmSync(this.directory, { recursive: true, force: true });
  }
}

/** The compiler's first complaint, with its own file and line. */
export function firstError({ errors }: ToolResult): string {
  const lines = errors.trim().split('\n');
  return (
    lines.find((line) => /error: |undefined reference|cannot find/.test(line)) ?? (lines[0] || 'it gave no reason')
  );
}
