// Runs files of an outside acceptance suite against the build, through the wrapper and then through the proxy.
// Usage: tsx .ci/acceptance.ts FOLDER FILE…
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { freePort } from '../cli/embedded/cluster.ts';
import { startTemporaryServer } from '../cli/embedded/temporary-server.ts';

const [folder = '', ...names] = process.argv.slice(2);
const server = await startTemporaryServer({ fsync: 'off' });
const port = await freePort();
const proxy = spawn(process.execPath, ['dist/cli/main.js', 'proxy', '--listen', `${port}`, '-d', server.url], {
  stdio: ['ignore', 'inherit', 'pipe'],
});

try {
  await untilListening();
  const routes = { wrapper: [], proxy: ['--proxy', Object.assign(new URL(server.url), { port }).href] };
  for (const [route, options] of Object.entries(routes)) {
    console.log(`Through the ${route}: ${names.join(', ')}`);
    const files = names.map((name) => path.join(folder, name));
    const runner = [path.join(folder, 'run.mjs'), '--server', server.url, ...options, ...files];
    const [code] = await once(spawn(process.execPath, runner, { stdio: 'inherit' }), 'exit');
    if (code !== 0) process.exitCode = 1;
  }
} finally {
  proxy.kill();
  await server.close();
}

function untilListening(): Promise<void> {
  return new Promise((resolve, reject) => {
    proxy.on('exit', () => reject(new Error('the proxy ended before it listened')));
    createInterface(proxy.stderr).on('line', (line) => {
      if (line.includes('"listening"')) resolve();
      else if (!line.includes('"info"')) console.error(line);
    });
  });
}
