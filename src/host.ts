import { resolve } from 'node:path';
import { Activity } from './base/activity.ts';
import { XsError } from './base/errors.ts';
import { DEFAULT_LIMITS, type Limits } from './base/limits.ts';
import { readSavedText } from './base/saved-text.ts';
import { type Address, parseListenAddress, socketOf } from './http/address.ts';
import { API_LISTEN_OPTIONS, createApi } from './http/api/api.ts';
import { guardApi } from './http/api/guard.ts';
import type { ApiContext } from './http/api/route.ts';
import { Bridge } from './http/bridge.ts';
import { type Listener, type ListenOptions, listen, type RequestListener } from './http/listen.ts';
import type { Frame } from './store/frame.ts';
import { Store } from './store/store.ts';

/** Plain data, so that it can be passed to a thread. */
export interface HostOptions {
  path: string;
  /** Serve the API on this address too. */
  expose?: string | undefined;
  allowOrigins?: string[] | undefined;
  allowHosts?: string[] | undefined;
  /** Take HTTP requests on this address. */
  http?: string | undefined;
  /** A PEM file, for HTTPS on `http`. */
  tls?: string | undefined;
  /** A script whose closure answers the requests on `http`. Without it they go to the stream. */
  handler?: string | undefined;
  limits?: Partial<Limits> | undefined;
  graceMs?: number | undefined;
  /** Run actions, actors and services. Default true. */
  processors?: boolean | undefined;
  /** Treat `NAME.define`, `NAME.register` and `NAME.spawn` as definitions. Default true. */
  legacyTopics?: boolean | undefined;
  nu?: { nuPath?: string | undefined; plugins: string[]; includePaths: string[] } | undefined;
}

export interface Host {
  store: Store;
  bridge: Bridge;
  activity: Activity;
  /** Where the HTTP port and the exposed API really listen. */
  urls: { http: string | null; expose: string | null };
  stop(): Promise<void>;
}

/** How long a listener waits, at a stop, for responses that are already on their way. */
const FLUSH_MS = 250;

function addressOf(text: string | undefined, store: string): Address | undefined {
  const address = text === undefined ? undefined : parseListenAddress(text);
  if (address?.kind !== 'socket' || resolve(address.path) !== resolve(socketOf(store))) return address;
  throw new XsError('invalid', `${text} is the store's own socket: choose another address`);
}

/** Opens a store and serves it. `onFrames` sees every frame from `xs.start` on. */
export async function startHost(options: HostOptions, onFrames?: (frames: Frame[]) => void): Promise<Host> {
  const exposeAddress = addressOf(options.expose, options.path);
  const httpAddress = addressOf(options.http, options.path);
  const tlsPem = options.tls === undefined ? undefined : readSavedText(options.tls, 'the PEM file');
  const limits = { ...DEFAULT_LIMITS, ...options.limits };

  const store = Store.open(options.path, { graceMs: options.graceMs });
  if (onFrames) store.onAppend(onFrames);
  const activity = new Activity();
  const bridge = new Bridge(store, limits);
  const urls: Host['urls'] = { http: null, expose: null };
  const context: ApiContext = {
    store,
    activity,
    limits,
    status: () => ({ frames: store.count(), revision: store.revision, ...urls, waiting: bridge.waiting() }),
    onStatusChange: (listener) => {
      const unsubscribes = [store.onChange(listener), bridge.onChange(listener)];
      return () => void unsubscribes.map((unsubscribe) => unsubscribe());
    },
  };
  const api = createApi(context);

  // Requests that come early wait, so that `xs.start` is first and no processor misses a frame.
  let early: (() => void)[] | undefined = [];
  const listeners: Listener[] = [];
  async function serve(address: Address, handle: RequestListener, listenOptions: ListenOptions): Promise<string> {
    const gated: RequestListener = (request, response) =>
      early ? void early.push(() => handle(request, response)) : handle(request, response);
    const listener = await listen(address, gated, listenOptions);
    listeners.push(listener);
    return listener.url;
  }

  async function release(): Promise<void> {
    // Listeners first: closing one deletes its socket file, which must happen while the lock is still ours.
    await Promise.all([...listeners.map((listener) => listener.close(FLUSH_MS)), store.close()]);
  }

  try {
    if (httpAddress) {
      const hold: RequestListener = (request, response) => void bridge.hold(request, response);
      urls.http = await serve(httpAddress, hold, { tlsPem, http2: true });
    }
    if (exposeAddress) {
      const ownName = exposeAddress.kind === 'tcp' ? [exposeAddress.host] : [];
      const rules = {
        allowOrigins: options.allowOrigins ?? [],
        allowHosts: [...ownName, ...(options.allowHosts ?? [])],
      };
      urls.expose = await serve(exposeAddress, guardApi(api, rules), API_LISTEN_OPTIONS);
    }
    await serve({ kind: 'socket', path: socketOf(options.path) }, api, API_LISTEN_OPTIONS);
    await store.append({ topic: 'xs.start', meta: JSON.stringify({ expose: options.expose ?? null }) });
  } catch (error) {
    await release();
    throw error;
  }
  const waiting = early;
  early = undefined;
  for (const proceed of waiting) proceed();

  let stopping: Promise<void> | undefined;
  async function stop(): Promise<void> {
    await bridge.stop();
    // A full disk must not keep the host from stopping.
    await store.append({ topic: 'xs.stopping' }).catch(() => {});
    await release();
  }
  return { store, bridge, activity, urls, stop: () => (stopping ??= stop()) };
}
