import { promisify } from 'node:util';
import { type BrotliCompress, brotliCompress, brotliCompressSync, constants, createBrotliCompress } from 'node:zlib';

const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN, BROTLI_PARAM_SIZE_HINT, BROTLI_OPERATION_FLUSH } = constants;
const QUALITY = 4;
/** 1 MiB: enough to remember the last page that was sent, and small enough for hundreds of open streams. */
const STREAM_WINDOW_BITS = 20;
/** Below this, a trip to the thread pool costs more than compressing. */
const INLINE_BYTES = 16 * 1024;

export const BROTLI_HEADERS = { 'content-encoding': 'br', vary: 'accept-encoding' };

export function acceptsBrotli(acceptEncoding: string | undefined): boolean {
  if (!acceptEncoding) return false;
  return acceptEncoding.split(',').some((entry) => {
    const [name, ...parameters] = entry.split(';').map((part) => part.trim().toLowerCase());
    return name === 'br' && Number(parameters.find((parameter) => parameter.startsWith('q='))?.slice(2) ?? 1) > 0;
  });
}

export async function compress(body: string | Uint8Array): Promise<Buffer> {
  const options = { params: { [BROTLI_PARAM_QUALITY]: QUALITY, [BROTLI_PARAM_SIZE_HINT]: body.length } };
  return body.length < INLINE_BYTES ? brotliCompressSync(body, options) : promisify(brotliCompress)(body, options);
}

/** Flushes after each write, so that what a stream has produced never waits for more. */
export function createCompressor(): BrotliCompress {
  const params = { [BROTLI_PARAM_QUALITY]: QUALITY, [BROTLI_PARAM_LGWIN]: STREAM_WINDOW_BITS };
  return createBrotliCompress({ params, flush: BROTLI_OPERATION_FLUSH });
}
