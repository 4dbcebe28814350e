// The store's topics as a tree, with counts and rates.
import type { TopicCount } from '../../store/query-types.ts';
import type { App } from '../app.ts';
import type { Link } from '../link/link.ts';
import { Picker } from '../overlays/picker.ts';
import { dim, type Line, span, spread } from '../text/line.ts';
import { formatCount, formatRate, timeOf, topicSpan } from '../text/parts.ts';

const REFRESH_MS = 1000;
/** With more topics than this, the tree opens folded. */
const UNFOLDED_TOPICS = 60;

interface TopicNode {
  path: string;
  name: string;
  depth: number;
  /** These three include all that is below it. */
  count: number;
  rate: number;
  last: string;
  isTopic: boolean;
  children: Map<string, TopicNode>;
}

const newNode = (path: string, name: string, depth: number): TopicNode => {
  return { path, name, depth, count: 0, rate: 0, last: '', isTopic: false, children: new Map() };
};

/** A topic with a rate and no count has only ephemeral frames. */
function treeOf(counts: TopicCount[], rates: Map<string, number>): TopicNode {
  const root = newNode('', '', -1);
  const add = (topic: string, count: number, rate: number, last: string): void => {
    let node = root;
    for (const name of topic.split('.')) {
      const child =
        node.children.get(name) ?? newNode(node === root ? name : `${node.path}.${name}`, name, node.depth + 1);
      node.children.set(name, child);
      node = child;
      node.count += count;
      node.rate += rate;
      if (last > node.last) node.last = last;
    }
    node.isTopic = true;
  };
  for (const { topic, count, last } of counts) add(topic, count, 0, last);
  for (const [topic, rate] of rates) add(topic, 0, rate, '');
  return root;
}

/** An upstream server keeps no counts, so its whole stream is read. */
async function readCounts(link: Link): Promise<TopicCount[]> {
  if (link.has('topics')) return link.client.topics();
  const counts = new Map<string, TopicCount>();
  for await (const frames of link.client.read({})) {
    for (const { topic, id } of frames)
      counts.set(topic, { topic, count: (counts.get(topic)?.count ?? 0) + 1, last: id });
  }
  return [...counts.values()];
}

function filterFor({ path, isTopic, children }: TopicNode): string {
  const filter = [...(isTopic ? [path] : []), ...(children.size > 0 ? [`${path}.*`] : [])].join();
  return /\s/.test(filter) ? `topic:"${filter}"` : `topic:${filter}`;
}

export async function openTopicTree(app: App, applyFilter: (filter: string) => void): Promise<void> {
  let counts = await app.holdKeys(readCounts(app.link));
  const startsOpen = counts.length <= UNFOLDED_TOPICS;
  const opened = new Map<string, boolean>();
  const isOpen = ({ path }: TopicNode): boolean => opened.get(path) ?? startsOpen;
  const below = (node: TopicNode): TopicNode[] =>
    [...node.children.values()]
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .flatMap((child) => (isOpen(child) ? [child, ...below(child)] : [child]));
  let rows: TopicNode[] = [];
  const build = (): void => {
    rows = below(treeOf(counts, app.meter.rates()));
    app.changed();
  };
  const fold = (isOpening: boolean) => (node: TopicNode) => {
    opened.set(node.path, isOpening);
    build();
  };
  const line = (node: TopicNode, width: number): Line => {
    const mark = node.children.size === 0 ? ' ' : isOpen(node) ? '-' : '+';
    const figures = [
      `${formatCount(node.count)}`.padStart(11),
      span((node.rate > 0 ? formatRate(node.rate) : '').padStart(10), 'green'),
      dim(`  ${node.last ? timeOf(node.last, false) : ''}`.padEnd(11)),
    ];
    return spread(
      [dim(`${'  '.repeat(node.depth)}${mark} `), topicSpan(node.path, node.name)],
      figures,
      Math.min(width, 78),
    );
  };
  build();
  const timer = setInterval(async () => {
    if (!app.meter.isMoving()) return;
    if (app.link.has('topics')) counts = await readCounts(app.link).catch(() => counts);
    build();
  }, REFRESH_MS).unref();
  const picker = new Picker(app, {
    title: 'Topics: frames, rate, newest',
    place: 'full',
    items: () => rows,
    keyOf: ({ path }) => path,
    line,
    verb: 'filter',
    pick: (node) => applyFilter(filterFor(node)),
    actions: [
      { keys: ['l', 'right'], label: 'unfold', run: fold(true) },
      { keys: ['h', 'left'], label: 'fold', run: fold(false) },
    ],
    empty: 'The store has no frames.',
    onClose: () => clearInterval(timer),
  });
  app.open(picker);
}
