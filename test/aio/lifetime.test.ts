import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { isRoot, makeTree, NOBODY, onBothEngines, PRELUDE, runScript, text } from './support.js';

const WITH_WORKERS = `
  import { once } from 'node:events';
  import { Worker } from 'node:worker_threads';
`;

onBothEngines(() => {
  test('a pending request keeps the process alive, and an idle pool does not', () => {
    expect(runScript(`aio.busy(100).then(() => aio.stat('.')).then(() => console.log('done'));`)).toBe('done');
  });

  test('the process can exit with requests running and blocked', () => {
    execFileSync('mkfifo', ['fifo']);
    const output = runScript(`
      aio.open('fifo');
      aio.group().feed((all) => [all.add(aio.nop()), all.add(aio.lstat('.'))]);
      await setTimeout(20);
      console.log(aio.nreqs() > 1);
      process.exit();
    `);
    expect(output).toBe('true');
  });

  test('where io_uring is refused, the pool does the work', () => {
    makeTree({ file: 'content' });
    const script = `console.log(aio.engine(), (await (await aio.open('file')).read({ position: 0 })).bytesRead);`;
    expect(runScript(script, [packagePath('build/without-io-uring')])).toBe('threads 7');
  });

  test('workers each have an engine of their own', () => {
    makeTree({ file: 'content', 'worker.mjs': `${PRELUDE} console.log(await aio.load('file', 'utf8'), aio.nreqs());` });
    const output = runScript(`${WITH_WORKERS}
      const blocker = aio.busy(100_000);
      await Promise.all([1, 2].map(() => once(new Worker('./worker.mjs'), 'exit')));
      blocker.cancel();
    `);
    expect(output).toBe('content 0\ncontent 0');
  });

  test.for(['terminate', 'exit'])('a worker can %s with requests pending, and its files are closed', (ending) => {
    const worker = `${PRELUDE}
      import { parentPort } from 'node:worker_threads';
      const [file, [reader], [, writer]] = [await aio.open('file'), aio.pipe2(), aio.pipe2()];
      const ignore = () => {};
      reader.read().catch(ignore);
      aio.busy(100_000);
      aio.group({ limit: 5000 }).feed((all) => {
        all.add(file.read(Buffer.alloc(4096), { position: 0 }));
        all.add(aio.open('file')).then((opened) => opened.close());
        all.add(aio.lstatMany(['.', 'file']));
        all.limit = 200;
      });
      await setTimeout(20);
      ${ending === 'exit' ? 'process.exit()' : "parentPort.postMessage('busy')"};
    `;
    makeTree({ file: Buffer.alloc(4096), 'worker.mjs': worker });
    const output = runScript(`${WITH_WORKERS}
      const countFiles = () => fs.readdirSync('/proc/self/fd').length;
      const counts = [];
      for (let round = 0; round < 3; round++) {
        const worker = new Worker('./worker.mjs').on('message', () => worker.terminate());
        await once(worker, 'exit');
        counts.push(countFiles());
      }
      for (let tries = 0; countFiles() > counts[0] && tries < 500; tries++) await setTimeout(10);
      console.log(countFiles() <= counts[0]);
    `);
    expect(output).toBe('true');
  });

  test('a worker can end while a request is blocked in the kernel', () => {
    execFileSync('mkfifo', ['fifo']);
    const worker = `${PRELUDE}
      aio.open('fifo');
      while (aio.nready()) await setTimeout(1);
      await setTimeout(50);
      process.exit();
    `;
    makeTree({ 'worker.mjs': worker });
    const output = runScript(`${WITH_WORKERS}
      await once(new Worker('./worker.mjs'), 'exit');
      const writer = await aio.open('fifo', 'w');
      // The abandoned open now succeeds, and its descriptor must be closed.
      for (let error; !error; await setTimeout(5)) await writer.write('x').catch(({ code }) => console.log((error = code)));
    `);
    expect(output).toBe('EPIPE');
  });

  test('what a request uses is not collected until it ends, and is afterwards', () => {
    makeTree({ source: 'content', mapped: '.......' });
    const output = runScript(`
      const { MAP_SHARED, PROT_READ, PROT_WRITE } = aio.constants;
      const isMapped = () => fs.readFileSync('/proc/self/maps', 'utf8').includes('/mapped');
      const countFiles = () => fs.readdirSync('/proc/self/fd').length;
      await aio.nop();
      const before = countFiles();
      await (async () => {
        const [source, mapped, target] = await Promise.all(
          [['source'], ['mapped', 'r+'], ['target', 'w']].map((args) => aio.open(...args)),
        );
        aio.maxParallel(0);
        source.read(aio.mmap(7, PROT_READ | PROT_WRITE, MAP_SHARED, mapped));
        target.write(Buffer.alloc(100_000, 'x'));
      })();
      for (let round = 0; round < 3; round++) gc(), await setTimeout(1), Buffer.alloc(100_000, 'y');
      aio.maxParallel(4);
      await aio.flush();
      while (isMapped() || countFiles() > before) gc(), await setTimeout(1);
      console.log('released');
    `);
    expect([output, text('mapped'), text('target')]).toEqual(['released', 'content', 'x'.repeat(100_000)]);
  });

  test.runIf(isRoot)('after setuid, no request has the old rights', () => {
    makeTree({ 'private/file': 'secret' });
    fs.chmodSync('.', 0o755);
    fs.chmodSync('private', 0o700);
    const output = runScript(`
      const attempt = () => Array.from({ length: 100 }, () => [
        aio.open('private/file').then((file) => file.close()), aio.lstat('private/file'), aio.load('private/file'),
      ]).flat();
      const outcomes = async (requests) => [...new Set((await Promise.allSettled(requests)).map(({ reason }) => reason?.code))];
      await Promise.all([...attempt(), ...Array.from({ length: 50 }, () => aio.busy(20))]);
      aio.maxOutstanding(1);
      const blocker = aio.busy(100_000);
      const queued = outcomes(attempt());
      process.setuid(${NOBODY});
      aio.maxOutstanding(Infinity);
      console.log(...(await queued), ...(await outcomes(attempt())));
      blocker.cancel();
    `);
    expect(output).toBe('EACCES EACCES');
  });

  test('a feeder holds no memory for requests that have ended', () => {
    const output = runScript(`
      const used = [];
      let made = 0;
      await aio.group().feed((all) => {
        if (++made % 50_000 === 0) gc(), used.push(process.memoryUsage().heapUsed);
        if (made < 150_000) all.add((options) => aio.nop(options));
      });
      console.log((used[2] - used[0]) / 100_000);
    `);
    expect(Number(output)).toBeLessThan(4);
  });

  test('requests through an old group die young, so that collecting them does not hold up the event loop', () => {
    const output = runScript(`
      import { getHeapSpaceStatistics } from 'node:v8';
      const oldBytes = () => getHeapSpaceStatistics().find((space) => space.space_name === 'old_space').space_used_size;
      let [made, before] = [0, 0];
      await aio.group({ limit: 16 }).feed((all) => {
        if (++made === 20_000) gc(), gc(), (before = oldBytes());
        if (made < 30_000) all.add((options) => aio.lstat('.', options));
      });
      console.log((oldBytes() - before) / 10_000);
    `);
    expect(Number(output)).toBeLessThan(200);
  });
});
