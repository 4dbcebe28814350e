import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { pipeline } from 'node:stream/promises';
import { messageOf, quoted, XsError } from '../../../base/errors.ts';
import type { Exchange } from '../exchange.ts';
import type { Headers } from '../log/log.ts';
import { splitTarget } from '../request/request.ts';
import { HOP_BY_HOP, PLAIN_TEXT } from './headers.ts';

interface ProxyClaim {
  url: string;
  /** A string replaces the client's header, and a list adds to it. */
  headers: Headers;
  preserveHost: boolean;
  stripPrefix?: string;
  query?: [string, string][];
  body: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
}

/** A body up to this size is sent with its length. A larger one is streamed, so that memory stays level. */
const BUFFERED_BYTES = 8 * 1024 * 1024;

/** Headers from their raw list, without those that describe one connection. */
function endToEnd({ rawHeaders, headers }: IncomingMessage): Record<string, string[]> {
  const named = headers.connection?.toLowerCase().split(/\s*,\s*/) ?? [];
  const kept: Record<string, string[]> = Object.create(null);
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = (rawHeaders[at] as string).toLowerCase();
    if (name.startsWith(':') || HOP_BY_HOP.has(name) || named.includes(name)) continue;
    kept[name] = [...(kept[name] ?? []), rawHeaders[at + 1] as string];
  }
  return kept;
}

function originOf(url: string): URL {
  const origin = URL.canParse(url) ? new URL(url) : undefined;
  if (origin?.protocol === 'http:' || origin?.protocol === 'https:') return origin;
  throw new XsError('invalid', `cannot proxy to ${quoted(url)}: give a URL like http://localhost:8080`);
}

function pathFor(uri: string, { url, stripPrefix, query }: ProxyClaim): string {
  const { path, search } = splitTarget(uri);
  const rest = stripPrefix && path.startsWith(stripPrefix) ? path.slice(stripPrefix.length) : path;
  const base = url.replace(/^[^/]*\/\/[^/]*/, '');
  const newSearch = query && (query.length > 0 ? `?${new URLSearchParams(query)}` : '');
  return base + (rest.startsWith('/') ? rest : `/${rest}`) + (newSearch ?? search);
}

function headersFor({ req, request }: Exchange, claim: ProxyClaim, origin: URL): Headers {
  const sent = endToEnd(req);
  const headers: Headers = { ...sent, host: request.headers.get('host') ?? origin.host };
  for (const [name, value] of Object.entries(claim.headers)) {
    headers[name] = typeof value === 'string' ? value : [...(sent[name] ?? []), ...value];
  }
  if (!claim.preserveHost) headers.host = origin.host;
  for (const name of ['content-length', 'transfer-encoding', 'expect']) delete headers[name];
  return headers;
}

/** Sends the request on. Resolves once `claim.body` has been read, while the reply may still be on its way. */
export async function reverseProxy(exchange: Exchange, claim: ProxyClaim): Promise<void> {
  const origin = originOf(claim.url);
  const { method, uri } = exchange.request;
  const options = { method, path: pathFor(uri, claim), headers: headersFor(exchange, claim, origin) };
  const body = (async function* () {
    yield* claim.body;
  })();
  const start: Uint8Array[] = [];
  let size = 0;
  while (size <= BUFFERED_BYTES) {
    const { done, value } = await body.next();
    if (done) break;
    start.push(value);
    size += value.length;
  }
  if (size > BUFFERED_BYTES) options.headers['transfer-encoding'] = 'chunked';
  else if (size > 0) options.headers['content-length'] = String(size);

  const { signal } = exchange;
  const outgoing = (origin.protocol === 'https:' ? httpsRequest : httpRequest)(origin, { ...options, signal });
  let isAnswered = false;
  const fail = (error: unknown): void => {
    if (signal.aborted) return;
    exchange.report(`the backend ${origin.origin} failed: ${messageOf(error) || 'no connection'}`);
    if (exchange.status === undefined) exchange.send(502, { 'content-type': PLAIN_TEXT }, 'Bad Gateway');
    else exchange.abort();
  };
  outgoing.on('error', (error) => isAnswered || fail(error));
  outgoing.on('response', (reply) => {
    isAnswered = true;
    relay(reply, exchange).catch(fail);
  });
  outgoing.write(Buffer.concat(start));
  // A failure on either side destroys `outgoing`, which reports it.
  await pipeline(body, outgoing).catch(() => {});
}

async function relay(reply: IncomingMessage, exchange: Exchange): Promise<void> {
  const headers = Object.entries(endToEnd(reply)).map(([name, all]) => [name, all.length > 1 ? all : all[0]]);
  exchange.begin(reply.statusCode ?? 502, Object.fromEntries(headers));
  for await (const chunk of reply) await exchange.write(chunk);
  exchange.end();
}
