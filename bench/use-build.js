// Makes the benchmarks import the product from dist/. tsx names every closure as it is made, which would make the
// source several times slower than what users run.
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

const ROOT = new URL('..', import.meta.url).href;
const SOURCE = /^(?!bench\/|test\/|node_modules\/)(.*)\.ts$/;

if (isMainThread) register(import.meta.url);

export async function resolve(specifier, context, nextResolve) {
  const resolved = await nextResolve(specifier, context);
  const source = resolved.url.startsWith(ROOT) && SOURCE.exec(resolved.url.slice(ROOT.length));
  return source ? { url: `${ROOT}dist/${source[1]}.js`, format: 'module' } : resolved;
}
