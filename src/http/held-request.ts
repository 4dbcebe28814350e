import { type IncomingMessage, type ServerResponse, validateHeaderName, validateHeaderValue } from 'node:http';
import { codeOf, messageOf } from '../base/errors.ts';
import { formatDuration } from '../base/units.ts';
import type { Store } from '../store/store.ts';
import type { DisconnectMeta, ResponseMeta } from './bridge-frames.ts';
import { isClosed, refuse, writeChunk } from './respond.ts';

/** Node frames the body itself, and HTTP/2 forbids the rest of these. */
const FRAMING_HEADERS = ['transfer-encoding', 'trailer'];
const CONNECTION_HEADERS = ['connection', 'keep-alive', 'proxy-connection', 'upgrade', 'te', 'http2-settings'];

export type Ending = Omit<DisconnectMeta, 'request_id'>;

interface HeldOptions {
  store: Store;
  request: IncomingMessage;
  response: ServerResponse;
  timeoutMs: number;
  /** Called once: with the reason, or with nothing if the response was whole or the stream already says why. */
  onEnd(ending?: Ending): void;
}

/** A request that waits for `http.response` frames, and writes them to its client in order. */
export class HeldRequest {
  readonly #options: HeldOptions;
  readonly #timer: NodeJS.Timeout;
  #writing: Promise<void> = Promise.resolve();
  #hasLastPart = false;
  #hasEnded = false;
  #isMidPart = false;
  /** What is left of a Content-Length that the reply gave. */
  #unsentBytes: number | undefined;

  constructor(options: HeldOptions) {
    this.#options = options;
    const message = `no reply came within ${formatDuration(options.timeoutMs)} (the server's --http-timeout)`;
    this.#timer = setTimeout(() => this.abort('timeout', 504, message), Math.min(options.timeoutMs, 2 ** 31 - 1));
    options.response.once('close', () => this.#end({}));
    if (isClosed(options.response)) queueMicrotask(() => this.#end({}));
  }

  /** Whether another `http.response` frame would be used. */
  get isWaiting(): boolean {
    return !this.#hasLastPart && !this.#hasEnded;
  }

  /** Resolves when the parts received so far are written. */
  get written(): Promise<void> {
    return this.#writing;
  }

  receive(meta: ResponseMeta, hash: string | null): void {
    if (!this.isWaiting) return;
    this.#hasLastPart = !meta.more;
    this.#writing = this.#writing
      .then(() => this.#write(meta, hash))
      .catch((error) => this.abort('bad-response', 500, `the reply cannot be sent: ${messageOf(error)}`));
  }

  /** Ends the connection with no answer. */
  drop(): void {
    if (!this.isWaiting) return;
    this.#end(undefined);
    this.#options.response.destroy(new Error('dropped'));
  }

  /** Answers with `status` if the response has not begun. If it has, it ends there. */
  abort(reason: DisconnectMeta['reason'], status: number, message: string): void {
    if (this.#hasEnded) return;
    const { request, response } = this.#options;
    const error = reason === 'bad-response' ? message : undefined;
    this.#end({ reason, status: response.headersSent ? undefined : status, error });
    if (response.headersSent && reason !== 'bad-response' && this.#isBetweenParts()) response.end();
    else refuse(request, response, status, `${message}\n`);
  }

  /** An open-ended stream with nothing half sent can simply end. */
  #isBetweenParts(): boolean {
    const { response } = this.#options;
    return !this.#hasLastPart && !this.#isMidPart && !response.hasHeader('content-length');
  }

  async #write(meta: ResponseMeta, hash: string | null): Promise<void> {
    const { store, response } = this.#options;
    if (this.#hasEnded) return;
    if (!response.headersSent) this.#setHead(meta);
    this.#checkLength(hash ? (store.contentSize(hash) ?? 0) : 0, meta.more);
    this.#isMidPart = true;
    for await (const chunk of hash ? store.contentStream(hash) : []) {
      if (this.#hasEnded || !(await writeChunk(response, chunk))) return;
      this.#timer.refresh();
    }
    this.#isMidPart = false;
    if (this.#hasEnded) return;
    this.#timer.refresh();
    if (!response.headersSent) response.flushHeaders();
    if (meta.more) return;
    this.#end(undefined);
    response.end();
  }

  #setHead({ status, headers }: ResponseMeta): void {
    const { request, response } = this.#options;
    const isHttp2 = request.httpVersionMajor === 2;
    const highest = isHttp2 ? 599 : 999;
    if (status < 200 || status > highest) throw new Error(`its status ${status} is not from 200 to ${highest}`);
    response.statusCode = status;
    const merged = new Map<string, string[]>();
    for (const [name, value] of Object.entries(headers)) {
      const key = name.toLowerCase();
      if (FRAMING_HEADERS.includes(key) || (isHttp2 && CONNECTION_HEADERS.includes(key))) continue;
      // Node writes each character as one byte.
      const values = [value].flat().map((text) => Buffer.from(text).toString('latin1'));
      try {
        validateHeaderName(name);
        for (const text of values) validateHeaderValue(name, text);
      } catch (error) {
        const part = codeOf(error) === 'ERR_INVALID_CHAR' ? 'value' : 'name';
        throw new Error(`its header ${JSON.stringify(name)} has a character that HTTP forbids in a ${part}`);
      }
      merged.set(key, [...(merged.get(key) ?? []), ...values]);
    }
    for (const [name, values] of merged) if (values.length > 0) response.setHeader(name, values);
    if (!response.hasHeader('content-type')) response.setHeader('content-type', 'text/plain');
    const length = merged.get('content-length')?.join();
    const hasBody = request.method !== 'HEAD' && status !== 204 && status !== 304;
    if (length !== undefined && hasBody) this.#unsentBytes = /^\d+$/.test(length) ? Number(length) : -1;
  }

  /** A wrong length would leave the client waiting, or spill into its next response. */
  #checkLength(size: number, more: boolean): void {
    if (this.#unsentBytes === undefined) return;
    this.#unsentBytes -= size;
    if (this.#unsentBytes < 0 || (!more && this.#unsentBytes > 0)) {
      throw new Error('its Content-Length is not the length of its body; leave that header out');
    }
  }

  #end(ending: Ending | undefined): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    clearTimeout(this.#timer);
    this.#options.onEnd(ending);
  }
}
