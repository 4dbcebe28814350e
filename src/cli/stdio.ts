// How the `xs` commands read and write their standard streams.
import { constants, createReadStream, fstatSync, openSync, writeSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { codeOf, messageOf, XsError } from '../base/errors.ts';
import { printableLines } from '../base/printable.ts';

const SOCKET_CHECK_MS = 100;
const READER_LEFT = ['EPIPE', 'ECONNRESET', 'ERR_STREAM_DESTROYED'];

/** Standard input, or nothing if it is a terminal: a command with no input must not wait. */
export function standardInput(): Readable | undefined {
  // Node gives a folder as an empty stream, which would pass for no content.
  if (fstatSync(0).isDirectory()) return createReadStream('', { fd: 0 });
  return process.stdin.isTTY ? undefined : process.stdin;
}

function write(chunk: string | Uint8Array): Promise<Error | null | undefined> {
  // The callback is given the error too.
  if (process.stdout.listenerCount('error') === 0) process.stdout.on('error', () => {});
  return new Promise((resolve) => process.stdout.write(chunk, resolve));
}

/**
 * Copies to standard output unchanged; but a terminal gets control characters spelled out, and a final newline.
 * If the reader leaves, as with `xs cat | head`, the rest is dropped.
 */
export async function print(chunks: string | AsyncIterable<string | Uint8Array> | Iterable<Uint8Array>): Promise<void> {
  const decoder = process.stdout.isTTY ? new StringDecoder() : undefined;
  let shown = '';
  for await (const chunk of typeof chunks === 'string' ? [chunks] : chunks) {
    const text = decoder && printableLines(decoder.write(chunk as Uint8Array).replaceAll('\r\n', '\n'));
    shown = text || shown;
    const cause = chunk.length > 0 && (await write(text ?? chunk));
    if (!cause) continue;
    if (READER_LEFT.includes(codeOf(cause) ?? '')) return;
    throw new XsError('failed', `cannot write the output: ${messageOf(cause)}`, { cause });
  }
  if (shown && !shown.endsWith('\n')) await write('\n');
}

interface StreamHandle {
  open(descriptor: number): number;
  readStart(): number;
  unref(): void;
  onread: () => void;
}

/**
 * Exits as soon as the reader of standard output leaves, even with nothing to write. A pipe tells its writer that
 * only through poll, and Node has no public way to poll a descriptor that cannot be read; its TCP handle will.
 */
export function exitWhenReaderLeaves(): void {
  const output = fstatSync(1);
  if (output.isSocket()) {
    setInterval(() => {
      try {
        writeSync(1, Buffer.alloc(0));
      } catch (error) {
        if (codeOf(error) === 'EPIPE') process.exit(0);
      }
    }, SOCKET_CHECK_MS).unref();
  }
  if (!output.isFIFO()) return;
  try {
    process.noDeprecation = true;
    const internals = process as unknown as { binding(name: string): { TCP: new (kind: number) => StreamHandle } };
    const handle = new (internals.binding('tcp_wrap').TCP)(0);
    handle.onread = () => process.exit(0);
    if (handle.open(openSync('/dev/fd/1', constants.O_WRONLY | constants.O_NONBLOCK)) === 0) handle.readStart();
    handle.unref();
  } catch {
    // Then the next write finds out.
  }
}
