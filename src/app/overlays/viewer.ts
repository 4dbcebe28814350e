import type { App } from '../app.ts';
import { clamp, positionCaption } from '../panes/scrolling.ts';
import type { Line } from '../text/line.ts';
import { wrapAll } from '../text/wrap.ts';
import type { Binding, Overlay } from './overlay.ts';

interface ViewerOptions {
  title: string;
  /** Asked on each paint, so it may grow. Long lines wrap. */
  lines(width: number): Line[];
  bindings?: Binding[];
  onClose?(): void;
}

/** Shows text that scrolls, on the whole screen. */
export function openViewer(app: App, { title, lines, bindings = [], onClose }: ViewerOptions): Overlay {
  let top = 0;
  let caption: Line = [];
  const viewer: Overlay = {
    place: 'full',
    title,
    bindings: [...bindings, { keys: ['q'], run: () => app.close(viewer) }],
    view({ width, height }) {
      const rows = wrapAll(lines(width), width);
      top = clamp(top, 0, rows.length - height);
      caption = positionCaption(top, height, rows.length);
      return rows.slice(top, top + height);
    },
    caption: () => caption,
    move(rows) {
      top = clamp(top + rows, 0, Number.MAX_SAFE_INTEGER);
    },
    onClose,
  };
  app.open(viewer);
  return viewer;
}
