import type { Frame } from '../store/frame.ts';
import type { TopicCount, TopicOptions } from '../store/query-types.ts';
import type { PageOptions } from '../store/read-options.ts';
import { DEFINING_SUFFIXES, eventOf, keyOf, type LifecycleEvent, topicsOf } from './vocabulary.ts';

const FRAMES_A_TOPIC = 8;
const ERRORS_AFTER_DEFINITION = 100;

/** A store, or a client of one. */
export interface LogSource {
  topics(options: TopicOptions): TopicCount[] | Promise<TopicCount[]>;
  page(options: PageOptions): Frame[] | Promise<Frame[]>;
}

export const byFrameId = (a: LifecycleEvent, b: LifecycleEvent): number => (a.frame.id < b.frame.id ? -1 : 1);

/**
 * For each processor that was ever defined, its latest events in order. The newest few frames on each of its topics
 * settle its state, so the cost grows neither with the store nor with a service that has restarted a million times.
 */
export async function recentEvents(
  log: LogSource,
  legacyTopics: boolean,
  before?: string,
): Promise<LifecycleEvent[][]> {
  const read = async (options: PageOptions): Promise<LifecycleEvent[]> =>
    (await log.page({ ...options, before })).flatMap((frame) => eventOf(frame, legacyTopics) ?? []);

  const newest = new Map<string, LifecycleEvent>();
  const defining = await log.topics({ suffixes: DEFINING_SUFFIXES });
  for (const { topic } of defining.filter(({ topic }) => topic.startsWith('xs.') || !topic.endsWith('.create'))) {
    for (const event of await read({ topic, limit: FRAMES_A_TOPIC })) {
      if (event.frame.id > (newest.get(keyOf(event))?.frame.id ?? '')) newest.set(keyOf(event), event);
    }
  }

  const histories: LifecycleEvent[][] = [];
  for (const [key, definition] of newest) {
    const used = await log.topics({ topic: topicsOf(definition, legacyTopics).join(',') });
    const pages: PageOptions[] = used.map(({ topic }) => ({ topic, limit: FRAMES_A_TOPIC }));
    // A legacy action's rejection shares its topic with the errors of calls, which may have buried it.
    if (definition.kind === 'action' && definition.isLegacy) {
      pages.push({ topic: `${definition.name}.error`, after: definition.frame.id, limit: ERRORS_AFTER_DEFINITION });
    }
    const events = (await Promise.all(pages.map(read))).flat().filter((event) => keyOf(event) === key);
    histories.push([...new Map(events.map((event) => [event.frame.id, event])).values()].sort(byFrameId));
  }
  return histories;
}
