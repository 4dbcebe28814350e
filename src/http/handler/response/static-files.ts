import { constants, type Stats } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { lookup } from 'mime-types';
import send from 'send';
import type { Exchange } from '../exchange.ts';
import { splitTarget } from '../request/request.ts';

export interface StaticClaim {
  root: string;
  path: string;
  fallback?: string;
}

const ONE_RANGE = /^bytes=(\d+-\d*|-\d+)$/;

/** The file that a request path names under `root`, unless the path is malformed or tries to climb. */
function locate(root: string, path: string): string | undefined {
  try {
    const decoded = decodeURIComponent(path);
    return decoded.split(/[/\\]/).includes('..') ? undefined : join(root, `/${decoded}`);
  } catch {
    return undefined;
  }
}

const statOf = (path: string): Promise<Stats | undefined> =>
  access(path, constants.R_OK)
    .then(() => stat(path))
    .catch(() => undefined);

function sendFile(exchange: Exchange, file: string, size: number): void {
  const { req, res } = exchange;
  const { range } = req.headers;
  const refuse = (status: number): void =>
    exchange.send(status, status === 416 ? { 'content-range': `bytes */${size}` } : {});
  if (range !== undefined && !ONE_RANGE.test(range)) {
    refuse(416);
    return;
  }
  exchange.watchResponse();
  send(req, encodeURIComponent(file), { dotfiles: 'allow', etag: false, cacheControl: false, index: false })
    .on('headers', () => res.setHeader('content-type', lookup(file) || 'application/octet-stream'))
    .on('error', ({ status = 404 }: { status?: number }) => {
      if (res.headersSent) return exchange.abort();
      for (const name of res.getHeaderNames()) res.removeHeader(name);
      refuse(status === 412 || status === 416 ? status : 404);
    })
    .pipe(res);
}

export async function serveStatic(exchange: Exchange, { root, path, fallback }: StaticClaim): Promise<void> {
  const { method, uri } = exchange.request;
  if (method !== 'GET' && method !== 'HEAD') return exchange.send(405, { allow: 'GET,HEAD' });
  const named = locate(resolve(root), path);
  const isFolder = named !== undefined && (await statOf(named))?.isDirectory();
  if (isFolder && !named.endsWith('/')) {
    const target = splitTarget(uri);
    // A location that starts with two slashes would name another host.
    return exchange.send(307, { location: `${target.path.replace(/^[/\\]+/, '/')}/${target.search}` });
  }
  for (const file of [isFolder ? join(named, 'index.html') : named, fallback && resolve(root, fallback)]) {
    const stats = file ? await statOf(file) : undefined;
    if (file && stats?.isFile()) return sendFile(exchange, file, stats.size);
  }
  exchange.send(404, {});
}
