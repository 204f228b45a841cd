// Builds dist/. It is plain JavaScript because it runs on a fresh clone, where it first installs what is missing.
import { execFileSync, execSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const readJson = (file) => JSON.parse(fs.readFileSync(file, 'utf8'));
// Standard output is left alone, since `npm pack` prints its file's name there.
const toStandardError = { stdio: ['ignore', 2, 2] };

function isInstalled() {
  const { dependencies, devDependencies } = readJson('package.json');
  const locked = fs.existsSync('package-lock.json') ? readJson('package-lock.json').packages : {};
  return Object.keys({ ...dependencies, ...devDependencies }).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    const wanted = locked[`node_modules/${name}`]?.version;
    return fs.existsSync(manifest) && (!wanted || readJson(manifest).version === wanted);
  });
}

function copySqlFiles(target) {
  for (const folder of readJson('tsconfig.json').include.filter((entry) => fs.existsSync(entry))) {
    const filter = (file) => file.endsWith('.sql') || fs.statSync(file).isDirectory();
    fs.cpSync(folder, path.join(target, folder), { recursive: true, filter });
  }
}

// The flags override what an outer `npm install --global` or `npm pack --dry-run` passes down.
const flags = '--no-save --ignore-scripts --include=dev --global=false --dry-run=false --prefix .';
if (!isInstalled()) execSync(`npm install ${flags}`, toStandardError);

// Built aside and then swapped in, so that a failed build leaves the last one.
const staged = fs.mkdtempSync('.dist-');
try {
  execFileSync(
    process.execPath,
    ['node_modules/typescript/bin/tsc', '--noCheck', '--outDir', `${staged}/new`],
    toStandardError,
  );
  copySqlFiles(`${staged}/new`);
  fs.chmodSync(`${staged}/new/cli/main.js`, 0o755);
  if (fs.existsSync('dist')) fs.renameSync('dist', `${staged}/old`);
  fs.renameSync(`${staged}/new`, 'dist');
} finally {
  fs.rmSync(staged, { recursive: true });
}
