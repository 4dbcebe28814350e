// Bundles the commands into dist/. Bundling is what keeps start-up short: Ink alone takes 0.6 s to import.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { noticesOf } from './notices.mjs';
import { screenPlugins } from './screen-plugins.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });

const common = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  minifySyntax: true,
  minifyWhitespace: true,
  // `dependencies` holds what stays out of the bundle: native code, WebAssembly, and libraries that load on first use.
  external: Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).dependencies),
  metafile: true,
  logLevel: 'warning',
};

const entryPoints = new Map(['xs-tui', 'http-nu', 'host-thread'].map((name) => [name, `src/cli/${name}.ts`]));

/** What `xs` imports on demand becomes an entry point of the second build, and so stays out of its own file. */
const onDemandApart = {
  name: 'on-demand-apart',
  setup(build) {
    build.onResolve({ filter: /^\..*\.ts$/ }, ({ kind, path, resolveDir }) => {
      if (kind !== 'dynamic-import') return undefined;
      const file = relative('.', join(resolveDir, path));
      const name = file.replace(/^src\/|\.ts$/g, '').replaceAll('/', '-');
      entryPoints.set(name, file);
      return { path: `./${name}.js`, external: true };
    });
  },
};

/** Commander loads `child_process`, which takes milliseconds, for a feature that we do not use. */
const lazyChildProcess = {
  name: 'lazy-child-process',
  setup(build) {
    build.onResolve({ filter: /^node:child_process$/ }, ({ importer }) =>
      importer.includes('commander') ? { path: 'child_process', namespace: 'lazy' } : undefined,
    );
    build.onLoad({ filter: /.*/, namespace: 'lazy' }, () => ({
      contents: "exports.spawn = (...args) => require('node:child_process').spawn(...args)",
    }));
  },
};

// `xs` runs once for every line of a user's script. It is CommonJS, which spares it the start of the ES module loader.
const client = await build({
  ...common,
  entryPoints: ['src/cli/xs.ts'],
  outfile: 'dist/xs.cjs',
  format: 'cjs',
  minify: true,
  define: { 'import.meta.url': '__file_url' },
  banner: { js: "'use strict';const __file_url=require('node:url').pathToFileURL(__filename).href;" },
  plugins: [onDemandApart, lazyChildProcess],
});

const rest = await build({
  ...common,
  entryPoints: Object.fromEntries(entryPoints),
  outdir: 'dist',
  format: 'esm',
  splitting: true,
  define: { 'process.env.NODE_ENV': '"production"' },
  banner: {
    js: "import{createRequire as __require_from}from'node:module';const require=__require_from(import.meta.url);",
  },
  plugins: screenPlugins,
});
writeFileSync('dist/NOTICES.txt', noticesOf([client, rest]));
writeFileSync('dist/.built', '');
