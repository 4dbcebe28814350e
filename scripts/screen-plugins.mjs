// What the bundle changes in Ink.
import { resolve } from 'node:path';

/** Ink imports React's developer tools and a debugger's socket, which are never used. */
const withoutDevtools = {
  name: 'without-devtools',
  setup(build) {
    build.onResolve({ filter: /^\.\/devtools\.js$/ }, ({ path }) => ({ path, namespace: 'absent' }));
    build.onLoad({ filter: /.*/, namespace: 'absent' }, () => ({ contents: '' }));
  },
};

/** Loading it builds Unicode tables, which a screen of narrow text never needs. */
const lazyStringWidth = {
  name: 'lazy-string-width',
  setup(build) {
    build.onResolve({ filter: /^string-width$/ }, ({ path, kind }) =>
      kind === 'require-call' ? undefined : { path, namespace: 'on-first-use' },
    );
    build.onLoad({ filter: /.*/, namespace: 'on-first-use' }, () => ({
      contents: "export default (...args) => require('string-width').default(...args)",
      resolveDir: '.',
    }));
  },
};

/** The modules of Ink that ours stand in for. Each of ours says why. */
const STAND_INS = {
  './measure-text.js': 'measure-text.ts',
  './wrap-text.js': 'wrap-text.ts',
  './output.js': 'output.ts',
  'wrap-ansi': 'wrap-text.ts',
  'widest-line': 'widest-line.ts',
};

const withStandIns = {
  name: 'with-stand-ins',
  setup(build) {
    build.onResolve({ filter: /./ }, ({ path, importer }) =>
      STAND_INS[path] && /node_modules[\\/]ink[\\/]/.test(importer)
        ? { path: resolve('src/app/terminal/ink', STAND_INS[path]) }
        : undefined,
    );
  },
};

export const screenPlugins = [withoutDevtools, lazyStringWidth, withStandIns];
