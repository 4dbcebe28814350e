import { XsError } from '../../base/errors.ts';
import { MAX_META_BYTES } from '../../base/limits.ts';
import { formatSize } from '../../base/units.ts';
import type { ListenOptions, RequestListener } from '../listen.ts';
import { sendFailure } from '../respond.ts';
import { batchRoutes } from './batches.ts';
import { contentRoutes } from './content.ts';
import { frameRoutes } from './frames.ts';
import { hostStateRoutes } from './host-state.ts';
import { maintenanceRoutes } from './maintenance.ts';
import { queryRoutes } from './queries.ts';
import type { ApiContext, Route } from './route.ts';

const NO_QUERY = new URLSearchParams();

export const API_LISTEN_OPTIONS: ListenOptions = {
  private: true,
  // Meta travels in a header, as base64.
  http1: { maxHeaderSize: 1.5 * MAX_META_BYTES, keepAliveTimeout: 0 },
  headerLimitMessage: `meta is over the limit of ${formatSize(MAX_META_BYTES)}: send large data as content`,
};

/** Serves the store's API. `moreRoutes` are those that need more than the store, such as eval. */
export function createApi(context: ApiContext, moreRoutes: Route[] = []): RequestListener {
  // The frame routes come last because they end with the ones that take any path for an id.
  const table = [moreRoutes, contentRoutes, queryRoutes, batchRoutes, hostStateRoutes, maintenanceRoutes, frameRoutes]
    .flat()
    .map((route) => ({ route, prefix: route.path.endsWith('*') ? route.path.slice(0, -1) : undefined }));

  return (request, response) => {
    const fail = (error: unknown): void => sendFailure(request, response, error);
    try {
      // Upstream's client sends the absolute form.
      const { url = '/' } = request;
      const target = url.startsWith('/') ? url : url.replace(/^\w+:\/\/[^/?]*\/?/, '/');
      const mark = target.indexOf('?');
      const path = mark === -1 ? target : target.slice(0, mark);
      const match = table.find(
        ({ route, prefix }) =>
          route.method === request.method && (prefix ? path.startsWith(prefix) : path === route.path),
      );
      if (!match) throw new XsError('not-found', 'no such route');
      const query = mark === -1 ? NO_QUERY : new URLSearchParams(target.slice(mark + 1));
      const rest = path.slice(match.prefix?.length ?? path.length);
      match.route.handle({ request, response, rest, query }, context)?.catch(fail);
    } catch (error) {
      fail(error);
    }
  };
}
