/** The controller against models of storage. Its clock is the model's, so no figure here depends on the machine. */
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';

function model(requestUs: number, atOnce: number, habit = 'helps', cpuUs = 2) {
  const words = [requestUs, atOnce, cpuUs, habit].map(String);
  const line = execFileSync(packagePath('build/test/controller-model'), words, { encoding: 'utf8' });
  const [depth, awake, speedUp] = line.split(' ').map(Number);
  return { depth, awake, speedUp };
}

test('the depth grows to its limit on storage that takes everything at once', () => {
  expect(model(10_000, 1024).depth).toBeGreaterThan(1000);
});

test('it keeps storage busy that takes a few requests at once, with no long queue', () => {
  const { depth, speedUp } = model(1000, 16);
  expect(depth).toBeLessThan(256);
  expect(speedUp).toBeGreaterThan(15);
});

test('it stays deep on an SSD, whose queue soon drains', () => {
  expect(model(100, 12).depth).toBeGreaterThanOrEqual(256);
});

test('it stays deep where look-ups queue only within a directory', () => {
  expect(model(1000, 1024, 'by-directory').speedUp).toBeGreaterThan(50);
});

test('it issues no more than a slow program gets through in a moment', () => {
  const { depth, awake } = model(100_000, 1024, 'helps', 10_000);
  expect(awake).toBeGreaterThan(0.95);
  expect(depth).toBeLessThanOrEqual(40);
});

test('it rests where requests are served one at a time', () => {
  expect(model(8000, 1).awake).toBeLessThan(0.02);
});

test('it rests when every guess is wrong and gets in the way', () => {
  expect(model(1000, 16, 'wasted').speedUp).toBeGreaterThan(0.98);
});

test('it rests when the data turns out to be cached', () => {
  expect(model(1000, 1024, 'cached-later').awake).toBeLessThan(0.4);
});
