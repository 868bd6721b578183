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

export class Workshop {
  /** Every file that the result depends on. */
  readonly inputs = new Set<string>();
  private readonly directory = mkdtempSync(join(tmpdir(), 'foreactor-plugin-'));

  constructor(readonly definition: Definition) {}

  path(name: string): string {
    return join(this.directory, name);
  }

  write(name: string, text: string): string {
    writeFileSync(this.path(name), text);
    return this.path(name);
  }

  run(tool: string, args: readonly string[], input = ''): Promise<ToolResult> {
    // The messages are parsed, and the tools must not run under the graphs of an outer `foreactor run`.
    const env = { ...process.env, LC_ALL: 'C', USE_FOREACTOR: 'no' };
    return new Promise((settle, reject) => {
      const child = execFile(tool, args, { env, maxBuffer: Infinity }, (error, output, errors) => {
        if (typeof error?.code !== 'string') return settle({ ok: !error, output, errors });
        const remedy = 'Install a C compiler and binutils (apt install build-essential), or set CC and CXX.';
        reject(errorAt(this.definition.location, `compiling a plugin needs '${tool}', which cannot be run`, remedy));
      });
      child.stdin?.on('error', () => undefined).end(input);
    });
  }

  compiler(language: Language, args: readonly string[]): Promise<ToolResult> {
    const command = language === 'c' ? process.env.CC || 'cc' : process.env.CXX || 'c++';
    const [tool = '', ...flags] = command.trim().split(/\s+/);
    const includes = [`-I${INCLUDE_DIRECTORY}`, '-iquote', this.definition.directory];
    return this.run(tool, [...flags, '-O2', '-fPIC', '-D_GNU_SOURCE', '-w', ...includes, ...args]);
  }

  /** Compiles the user's own code, and notes the headers that it takes in. */
  async compileTracked(language: Language, args: readonly string[]): Promise<ToolResult> {
    const rules = this.path('inputs.d');
    const result = await this.compiler(language, ['-MD', '-MF', rules, '-MT', 'target', ...args]);
    const words = result.ok ? (readFileSync(rules, 'utf8').match(/(\\[^\n]|[^\s\\])+/g) ?? []) : [];
    for (const word of words.slice(1)) {
      const file = resolve(word.replace(/\\([ #])/g, '$1').replaceAll('$$', '$'));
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
  return lines.find((line) => /error: |undefined reference|cannot find/.test(line)) ?? lines[0] ?? '';
}
