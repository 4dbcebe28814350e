// Bundles the commands into dist/. Bundling is what keeps start-up short: Ink alone takes 0.6 s to import.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { screenPlugins } from './screen-plugins.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });

await build({
  entryPoints: ['xs', 'xs-tui', 'http-nu', 'host-thread']
    .map((name) => ({ in: `src/cli/${name}.ts`, out: name }))
    .filter((entry) => existsSync(entry.in)),
  outdir: 'dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  minifySyntax: true,
  minifyWhitespace: true,
  // Native code, WebAssembly, and libraries that load on first use stay in node_modules.
  external: [
    'better-sqlite3',
    'cacache',
    'msgpackr',
    'minijinja-js',
    'markdown-it*',
    'shiki',
    'mime-types',
    'send',
    'chokidar',
  ],
  define: { 'process.env.NODE_ENV': '"production"' },
  banner: {
    js: "import{createRequire as __require_from}from'node:module';const require=__require_from(import.meta.url);",
  },
  plugins: screenPlugins,
  logLevel: 'warning',
});
writeFileSync('dist/.built', '');
