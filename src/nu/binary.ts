import { accessSync, constants, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, delimiter, dirname, join, resolve } from 'node:path';
import { XsError } from '../base/errors.ts';
import { packagePath } from '../base/package.ts';

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function bundledNu(): string | undefined {
  try {
    const manifest = `@nushell/${process.platform}-${process.arch}/package.json`;
    return join(dirname(createRequire(packagePath('package.json')).resolve(manifest)), 'bin', 'nu');
  } catch {
    return undefined;
  }
}

function onPath(name: string): string[] {
  return (process.env.PATH ?? '').split(delimiter).map((folder) => resolve(folder, name));
}

/** The `nu` to run: the chosen one, else `XS_NU`, else the bundled one, else one on the PATH. */
export function findNu(chosen: string | undefined = process.env.XS_NU || undefined): string {
  const candidates =
    chosen === undefined ? [bundledNu() ?? '', ...onPath('nu')] : chosen.includes('/') ? [chosen] : onPath(chosen);
  const found = candidates.find(isProgram);
  if (found) return resolve(found);
  const cause = chosen === undefined ? 'Nushell is not installed' : `Nushell was not found at ${chosen}`;
  const remedy = 'name a nu program with --nu PATH or XS_NU, or use the one that npm installs with this package';
  throw new XsError('failed', `${cause}: ${remedy}`);
}

/** The absolute path of a user's plugin. */
export function findPlugin(path: string): string {
  if (isProgram(path) && basename(path).startsWith('nu_plugin_')) return resolve(path);
  throw new XsError('invalid', `cannot load the plugin ${path}: name an executable file called nu_plugin_<name>`);
}
