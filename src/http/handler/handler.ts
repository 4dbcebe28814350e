import type { IncomingMessage, ServerResponse } from 'node:http';
import { basename } from 'node:path';
import type { Activity } from '../../base/activity.ts';
import type { NuOptions } from '../../nu/options.ts';
import type { Store } from '../../store/store.ts';
import type { Bridge } from '../bridge.ts';
import { Bus } from './commands/bus.ts';
import { Exchange } from './exchange.ts';
import { Invocation } from './invocation.ts';
import { DEFAULT_MAX_REQUESTS, STALL_MS, SWEEP_MS } from './limits.ts';
import { activityLog } from './log/activity-log.ts';
import type { HandlerLog } from './log/log.ts';
import { describeRequest } from './request/request.ts';
import { trustProxies } from './request/trusted-ip.ts';
import { datastarRoute } from './response/datastar-bundle.ts';
import { PLAIN_TEXT } from './response/headers.ts';
import { sendPlaceholder } from './response/placeholder.ts';
import type { HttpNuFlags } from './script/environment.ts';
import { Loader } from './script/loader.ts';
import { type ScriptOrigin, versionsOf } from './script/origins.ts';

export interface HandlerOptions {
  script: ScriptOrigin;
  nu?: NuOptions | undefined;
  /** `dev` and `datastar` also take effect. */
  flags?: HttpNuFlags;
  store?: Store | undefined;
  bridge?: Bridge | undefined;
  activity?: Activity | undefined;
  log?: HandlerLog;
  /** Datastar's source, to serve in place of a redirect to its CDN. */
  datastarBundle?: string | undefined;
  trustedProxies?: string[] | undefined;
  maxRequests?: number | undefined;
  stallMs?: number;
}

export interface Handler {
  /** Resolves true when there is first something to serve, or false when no script is left to try. */
  readonly ready: Promise<boolean>;
  /** Takes requests at once. Those that come while the first script loads wait for it. */
  handle(req: IncomingMessage, res: ServerResponse): void;
  /** Breaks off event streams, now and from now on, so that the other requests can finish. */
  drain(): void;
  /** Ends the script and its children. Requests that still run get a 500, or are broken off. */
  stop(): Promise<void>;
}

function nameOf(origin: ScriptOrigin): string {
  return origin.kind === 'file' ? basename(origin.path) : origin.kind === 'topic' ? origin.topic : 'script';
}

/** Serves a Nushell closure. It fails only on bad options; a script that does not load is logged. */
export async function startHandler(options: HandlerOptions): Promise<Handler> {
  const { script: origin, nu, flags = {}, store, bridge, activity, maxRequests = DEFAULT_MAX_REQUESTS } = options;
  const logs = [options.log ?? [], activity ? activityLog(activity, nameOf(origin)) : []].flat();
  const clientIp = trustProxies(options.trustedProxies ?? []);
  const answersDatastar = flags.datastar ? await datastarRoute(options.datastarBundle) : undefined;
  const stopping = new AbortController();
  const versions = versionsOf(origin, store, stopping.signal);
  const loader = new Loader({ nu, flags, bus: new Bus(), logs, store, bridge });
  const open = new Set<Exchange>();
  const exchangeSettings = {
    logs,
    stallMs: options.stallMs ?? STALL_MS,
    onClose: (done: Exchange) => open.delete(done),
  };
  const invocationSettings = { isDev: flags.dev ?? false, canHold: bridge !== undefined };
  let running = 0;

  const refuse = (exchange: Exchange, reason: string): void =>
    exchange.send(503, { 'content-type': PLAIN_TEXT, 'retry-after': '1' }, `${reason}\n`);

  function answerWithoutScript(exchange: Exchange): void {
    if (stopping.signal.aborted) refuse(exchange, 'the server is stopping');
    else if (origin.kind === 'topic' && store) sendPlaceholder(exchange, origin.topic, store.path);
    else refuse(exchange, `the handler failed to load: ${flags.dev ? loader.failure : "see the server's log"}`);
  }

  async function serve(exchange: Exchange): Promise<void> {
    running++;
    loader.revive();
    while (loader.gate) await loader.gate;
    if (!loader.current) answerWithoutScript(exchange);
    else await loader.current.serve(new Invocation(exchange, invocationSettings));
    running--;
  }

  return {
    ready: loader.follow(versions),
    handle(req, res) {
      const exchange = new Exchange(req, res, describeRequest(req, clientIp), exchangeSettings);
      open.add(exchange);
      if (answersDatastar?.(exchange)) return;
      if (running < maxRequests) void serve(exchange);
      else
        refuse(
          exchange,
          `the limit of ${maxRequests} concurrent requests is reached: try again, or raise --max-requests`,
        );
    },
    drain() {
      const sweep = (): void => {
        for (const exchange of open) if (exchange.isEventStream && !exchange.frameId) exchange.abort();
        if (!stopping.signal.aborted) setTimeout(sweep, SWEEP_MS).unref();
      };
      sweep();
    },
    async stop() {
      stopping.abort();
      for (const exchange of open) if (exchange.status !== undefined && !exchange.frameId) exchange.abort();
      await loader.stop();
    },
  };
}
