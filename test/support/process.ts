import { type SpawnOptions, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const binPath = (command: string) => fileURLToPath(new URL(`../../bin/${command}.cjs`, import.meta.url));

export interface RunOptions extends SpawnOptions {
  /** Standard input. `null` leaves it open. */
  input?: string | Uint8Array | null;
  /** A command that sets something up, then executes the program in its own place. */
  wrapper?: string[];
}

/** Starts a program and gathers its output. `env` adds to ours. */
export function start(program: string, args: string[], { input = '', env, wrapper = [], ...options }: RunOptions = {}) {
  const [file = program, ...words] = [...wrapper, program, ...args];
  const child = spawn(file, words, { ...options, env: { ...process.env, ...env }, stdio: 'pipe' });
  const out: Buffer[] = [];
  const err: Buffer[] = [];
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input);
  const stdout = () => Buffer.concat(out).toString();
  const stderr = () => Buffer.concat(err).toString();
  const done = new Promise<{ code: number | null; stdout: string; stderr: string; bytes: Buffer }>(
    (resolve, reject) => {
      child.on('error', reject);
      child.on('close', (code) => resolve({ code, stdout: stdout(), stderr: stderr(), bytes: Buffer.concat(out) }));
    },
  );
  return { child, stdout, stderr, done };
}

export const run = (program: string, args: string[], options?: RunOptions) => start(program, args, options).done;
export const startXs = (args: string[], options?: RunOptions) =>
  start(process.execPath, [binPath('xs'), ...args], options);
/** Runs the built `xs` to its end. */
export const xs = (args: string[], options?: RunOptions) => startXs(args, options).done;
export const curl = (args: string[], options?: RunOptions) => run('curl', ['-sS', '--noproxy', '*', ...args], options);
