import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { XsError } from '../base/errors.ts';
import { MAX_SCRIPT_BYTES } from '../base/limits.ts';
import { packagePath } from '../base/package.ts';
import { formatSize } from '../base/units.ts';
import type { ScriptOptions } from './options.ts';

/** A path as a Nushell string literal. */
export const nuString = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

export function checkScriptSize(bytes: number): void {
  if (bytes <= MAX_SCRIPT_BYTES) return;
  const limit = formatSize(MAX_SCRIPT_BYTES);
  throw new XsError('too-large', `the script is over the limit of ${limit}: keep its data in the store or in a file`);
}

function holds(path: string, source: string): boolean {
  try {
    return readFileSync(path, 'utf8') === source;
  } catch {
    return false;
  }
}

/** The files that one process parses. A user's text reaches Nushell only as a file, never inside our source. */
export class ScriptFolder {
  /** nu/nu_plugin_xs removes a folder of this name if we are killed. */
  readonly path: string = realpathSync(mkdtempSync(join(tmpdir(), 'xs-nu-')));
  /** A named pipe, made by nu/nu_plugin_xs. */
  readonly jobOutput: string = join(this.path, 'jobs');
  /** The start of a path, and what errors show in its place. */
  readonly #shown: [string, string][] = [];

  /** Writes all the files and returns the one to run. It ends with `driver`, which gets the script's `source` line. */
  write(options: ScriptOptions, driver: (sourceScript: string) => string): string {
    const { nu, prelude = '', modules = new Map() } = options;
    const libraries = nu.includePaths.map((path) => resolve(path));
    if (modules.size > 0) libraries.push(...this.#writeModules(modules));
    const lines = [
      'hide-env XS_SCRIPT_FOLDER',
      `const NU_LIB_DIRS = [${libraries.map(nuString).join(' ')}]`,
      `const XS_JOB_OUTPUT = ${nuString(this.jobOutput)}`,
      `source ${nuString(packagePath('nu', 'host', 'prelude.nu'))}`,
      prelude,
      driver(`source ${nuString(this.#writeScript(options))}`),
    ];
    return this.#file('main.nu', lines.join('\n'));
  }

  /** Whether the user wrote this file, rather than we. */
  isUsers(path: string): boolean {
    return path.startsWith('/') && path !== join(this.path, 'main.nu') && !path.startsWith(`${packagePath('nu')}/`);
  }

  /** Replaces our temporary paths by the names that the user knows. */
  rename(text: string): string {
    return this.#shown.reduce((renamed, [path, name]) => renamed.replaceAll(path, () => name), text);
  }

  remove(): void {
    rmSync(this.path, { recursive: true, force: true });
  }

  #file(name: string, text: string): string {
    const path = join(this.path, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    return path;
  }

  #writeScript({ source, name, path }: ScriptOptions): string {
    if (path && holds(path, source)) return resolve(path);
    const copy = this.#file(join('script', path ? basename(path) : 'script.nu'), source);
    this.#shown.push([copy, name]);
    if (!path) return copy;
    // Nushell cannot read the file as it was saved, so a clean copy stands among links to its neighbours.
    for (const neighbour of readdirSync(dirname(path)).filter((entry) => entry !== basename(path))) {
      symlinkSync(resolve(dirname(path), neighbour), join(dirname(copy), neighbour));
    }
    return copy;
  }

  /** Returns two library folders: in the second, each module is found again under `xs/`. */
  #writeModules(modules: ReadonlyMap<string, string>): string[] {
    const [plain, prefixed] = [join(this.path, 'modules'), join(this.path, 'prefixed')];
    for (const [name, source] of modules) this.#file(join('modules', name, 'mod.nu'), source);
    mkdirSync(prefixed);
    symlinkSync(plain, join(prefixed, 'xs'));
    this.#shown.push([`${plain}/`, ''], [`${prefixed}/xs/`, '']);
    return [plain, prefixed];
  }
}
