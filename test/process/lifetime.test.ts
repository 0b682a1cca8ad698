// How the addon behaves as processes and workers start and end.
import { describe, expect, test } from 'vitest';
import { PRELUDE, reportOf, runScript } from '../support/script.js';

describe('exit', () => {
  test('an idle addon keeps nothing alive, with tensors undisposed', async () => {
    const script = `
      globalThis.kept = await maxSim(ones([2], 4), ones([3], 4));
      report([...(await kept.data())]);`;
    expect(await reportOf(script)).toEqual([8]);
  });

  test('a call in flight keeps the process alive', async () => {
    const script =
      'maxSim(ones([2000], 64), ones([2000], 64)).then((s) => s.data()).then((d) => report(d[0]));';
    expect(await reportOf(script)).toBe(128_000);
  });

  test('process.exit() ends a busy process with its own status', async () => {
    const { status, stderr } = await runScript(
      'long(); long(); long(); setTimeout(() => process.exit(7), 50);',
    );
    expect([status, stderr]).toEqual([7, '']);
  });

  test('an uncaught error ends a busy process in the usual way', async () => {
    const { status, stderr } = await runScript('long(); setTimeout(() => { throw new Error("mine"); }, 50);');
    expect([status, stderr]).toEqual([1, expect.stringContaining('Error: mine')]);
  });
});

describe('workers', () => {
  const withWorkers = (script) => `
    const { Worker } = await import('node:worker_threads');
    const { once } = await import('node:events');
    const spawn = (source) => {
      const text = ${JSON.stringify(PRELUDE)} + 'const { parentPort } = await import("node:worker_threads");' + source;
      return new Worker(new URL('data:text/javascript,' + encodeURIComponent(text)), { execArgv: [] });
    };
    ${script}`;

  test('two compute at once, and the addon outlives both', async () => {
    const script = withWorkers(`
      const score = (width) => once(spawn(\`
        let total = 0;
        for (let i = 0; i < 200; i++) total += (await (await maxSim(ones([3], \${width}), ones([9], \${width}))).data())[0];
        parentPort.postMessage(total);\`), 'message');
      report([...(await Promise.all([score(2), score(5)])), await score(1)].flat());`);
    expect(await reportOf(script)).toEqual([1200, 3000, 600]);
  });

  test('one that is terminated in mid-call frees what it held, and harms no other', async () => {
    const script = withWorkers(`
      for (let i = 0; i < 5; i++) {
        const worker = spawn(\`
          const half = await ones([1 << 20], 8).values.to({ dtype: 'f16' });
          half.data(); long(); half.data(); long(); long(); half.data();
          parentPort.postMessage('busy');\`);
        await once(worker, 'message');
        await worker.terminate();
      }
      report([live().buffers, ...(await (await maxSim(ones([1], 4), ones([1], 4))).data())]);`);
    expect(await reportOf(script)).toEqual([0, 4]);
  });
});

describe('the collector', () => {
  // Each script drops 1.6 GB. Nothing asks for a collection: the addon's accounting has to cause them.
  test('frees the results of 100,000 calls', async () => {
    const script = `
      const x = ones([64], 64);
      let most = 0;
      for (let i = 0; i < 100_000; i++) {
        await ops.normalize(x);
        if (i % 100 === 0) most = Math.max(most, live().buffers);
      }
      report(most);`;
    expect(await reportOf(script)).toBeLessThan(25_000);
  });

  test('frees tensors that a loop drops without ever awaiting', async () => {
    const script = `
      const data = new Float32Array(100_000);
      let most = 0;
      for (let i = 0; i < 4000; i++) {
        Tensor.from(data);
        most = Math.max(most, live().buffers);
      }
      report(most);`;
    expect(await reportOf(script)).toBeLessThan(1000);
  });
});
