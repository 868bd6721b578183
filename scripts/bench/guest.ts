/** Runs a suite inside the guest, in one boot. The guest's side is guest-main.ts. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Failure } from '../../cli/errors.js';
import { packagePath } from '../../cli/paths.js';
import type { Bench, BenchOptions } from './harness.js';
import type { Result } from './results.js';

/** The two sides exchange these, as JSON, in a folder that they share. */
export interface Order {
  readonly suite: string;
  readonly options: BenchOptions;
}
export interface Findings {
  readonly results: readonly Result[];
  readonly failures: readonly string[];
}
export const ORDER_FILE = 'order.json';
export const FINDINGS_FILE = 'findings.json';

/** The guest prints the rows itself, as they come. */
export async function runSuiteInGuest(bench: Bench): Promise<void> {
  const share = bench.folder();
  const order: Order = { suite: bench.suite.name, options: bench.options };
  writeFileSync(join(share, ORDER_FILE), JSON.stringify(order));
  const argv = [process.execPath, packagePath('dist/scripts/bench/guest-main.js'), share];
  const guest = spawn(packagePath('scripts/in-guest'), argv, {
    env: { ...process.env, SHARE: share },
    stdio: 'inherit',
  });
  bench.defer(() => guest.kill());
  await once(guest, 'close');
  const file = join(share, FINDINGS_FILE);
  if (!existsSync(file)) throw new Failure(`the guest exited with ${guest.exitCode ?? guest.signalCode}`);
  const { results, failures } = JSON.parse(readFileSync(file, 'utf8')) as Findings;
  bench.results.push(...results);
  bench.failures.push(...failures);
}
