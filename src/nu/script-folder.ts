import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { XsError } from '../base/errors.ts';
import { MAX_SCRIPT_BYTES } from '../base/limits.ts';
import { packagePath } from '../base/package.ts';
import { formatSize } from '../base/units.ts';
import { importedFiles, savedFile, writeCleanCopies } from './clean-copies.ts';
import type { ScriptOptions } from './options.ts';
import { nuString } from './quote.ts';
import { loosenStateDefaults } from './state-defaults.ts';

export function checkScriptSize(bytes: number): void {
  if (bytes <= MAX_SCRIPT_BYTES) return;
  const limit = formatSize(MAX_SCRIPT_BYTES);
  throw new XsError('too-large', `the script is over the limit of ${limit}: keep its data in the store or in a file`);
}

/** The files that one process parses. A user's text reaches Nushell only as a file, never inside our source. */
export class ScriptFolder {
  /** nu/nu_plugin_xs removes a folder of this name if we are killed. */
  readonly path: string = realpathSync(mkdtempSync(join(tmpdir(), 'xs-nu-')));
  /** A named pipe, made by nu/nu_plugin_xs. */
  readonly jobOutput: string = join(this.path, 'jobs');
  /** Corrects an error's columns for what we added to the script. */
  restoreColumns = (error: string): string => error;
  /** The start of a path, and what errors show in its place. */
  readonly #shown: [string, string][] = [];

  /** Writes all the files and returns the one to run. It ends with `driver`, which gets the script's `source` line. */
  write(options: ScriptOptions, driver: (sourceScript: string) => string): string {
    const { prelude = '', modules = new Map(), files = {} } = options;
    const { script, libraries } = this.#placeScript(options);
    if (modules.size > 0) libraries.unshift(...this.#writeModules(modules));
    for (const [name, text] of Object.entries(files)) this.#file(name, text);
    const lines = [
      'hide-env XS_SCRIPT_FOLDER',
      `const NU_LIB_DIRS = [${libraries.map(nuString).join(' ')}]`,
      `const XS_FOLDER = ${nuString(this.path)}`,
      `source ${nuString(packagePath('nu', 'host', 'prelude.nu'))}`,
      prelude,
      driver(`source ${nuString(script)}`),
      // No driver returns, so this is only parsed: it defines the script's commands again, in the global scope.
      options.sharesCommands ? `source ${nuString(script)}` : '',
    ];
    return this.#file('main.nu', lines.join('\n'));
  }

  /** Whether the user wrote this file, rather than we. */
  isUsers(path: string): boolean {
    const shown = this.rename(path);
    return path.startsWith('/') && !shown.startsWith(`${this.path}/`) && !shown.startsWith(`${packagePath('nu')}/`);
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

  #writeScript(written: string, name: string): string {
    const { source, restoreColumns } = loosenStateDefaults(written);
    this.restoreColumns = (error) => restoreColumns(error, name);
    return this.#file('script.nu', source);
  }

  /** Says where Nushell finds the script and the user's libraries. */
  #placeScript({ source, name, path, nu }: ScriptOptions): { script: string; libraries: string[] } {
    const libraries = nu.includePaths.map((library) => resolve(library));
    const own = path === undefined ? undefined : savedFile(path, source);
    // A script that is no file has no folder of its own to import from.
    if (!own) libraries.push(process.cwd());
    const script = path && own ? realpathSync(path) : this.#writeScript(source, name);
    const files = importedFiles(source, own && dirname(script), libraries);
    if (own) files.set(script, own);
    else this.#shown.push([script, name]);
    if ([...files.values()].every(({ isClean }) => isClean)) return { script, libraries };
    const root = join(this.path, 'clean');
    writeCleanCopies(root, files);
    this.#shown.push([root, '']);
    return { script: own ? join(root, script) : script, libraries: libraries.map((library) => join(root, library)) };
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
