/** What runs in the guest for guest.ts. Its argument is the folder that the two share. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Findings, FINDINGS_FILE, type Order, ORDER_FILE } from './guest.js';
import { Bench } from './harness.js';
import { SUITES } from './suites.js';

const [share = '.'] = process.argv.slice(2);
const order = JSON.parse(readFileSync(join(share, ORDER_FILE), 'utf8')) as Order;
const suite = SUITES.find(({ name }) => name === order.suite);
if (!suite) throw new Error(`there is no suite ${order.suite}`);

// All that the suite sets up lies in the guest's memory, and goes with it.
const bench = new Bench(suite, { ...order.options, work: '/dev/shm/bench' });
await suite.run(bench);
const findings: Findings = { results: bench.results, failures: bench.failures };
writeFileSync(join(share, FINDINGS_FILE), JSON.stringify(findings));
