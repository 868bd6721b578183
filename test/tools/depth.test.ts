import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';

function settledDepth(requestUs: number, atOnce: number, kind = 'local'): number {
  const model = packagePath('build/test/depth-model');
  return Number(execFileSync(model, [String(requestUs), String(atOnce), kind], { encoding: 'utf8' }));
}

test('the depth grows to its limit on storage that takes everything at once', () => {
  expect(settledDepth(1000, 1024)).toBe(1024);
});

test('it backs off on one spinning disk', () => {
  expect(settledDepth(8000, 1)).toBe(8);
});

test('it keeps a disk busy that takes a few requests at once', () => {
  expect(settledDepth(1000, 16)).toSatisfy((depth: number) => depth >= 16 && depth <= 128);
});

test('it stays deep on an SSD, whose queue soon drains', () => {
  expect(settledDepth(100, 12)).toBeGreaterThanOrEqual(256);
});

test('it does not back off on a network file system', () => {
  expect(settledDepth(8000, 1, 'remote')).toBe(1024);
});
