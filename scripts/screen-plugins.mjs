// What the bundle changes in Ink.
import { resolve } from 'node:path';

/** Ink imports React's developer tools, which are not installed and never used. */
const withoutDevtools = {
  name: 'without-devtools',
  setup(build) {
    build.onResolve({ filter: /^react-devtools-core$/ }, ({ path }) => ({ path, namespace: 'absent' }));
    build.onLoad({ filter: /.*/, namespace: 'absent' }, () => ({ contents: 'export default {}' }));
  },
};

/** The modules of Ink that ours stand in for. Each of ours says why. */
const STAND_INS = {
  './measure-text.js': 'measure-text.ts',
  './wrap-text.js': 'wrap-text.ts',
  './output.js': 'output.ts',
  'widest-line': 'widest-line.ts',
};

const withStandIns = {
  name: 'with-stand-ins',
  setup(build) {
    build.onResolve({ filter: /^(\.\/[\w-]+\.js|widest-line)$/ }, ({ path, importer }) =>
      STAND_INS[path] && /node_modules[\\/]ink[\\/]/.test(importer)
        ? { path: resolve('src/app/terminal/ink', STAND_INS[path]) }
        : undefined,
    );
  },
};

export const screenPlugins = [withoutDevtools, withStandIns];
