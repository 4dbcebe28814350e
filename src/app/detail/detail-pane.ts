import type { App } from '../app.ts';
import { emptyState, type Pane } from '../panes/pane.ts';
import { clamp, positionCaption } from '../panes/scrolling.ts';
import type { Size } from '../terminal/terminal.ts';
import { dim, type Line, skip, span } from '../text/line.ts';
import { markWords, ownText, wrap } from '../text/wrap.ts';
import { Page } from './page.ts';
import type { Subject } from './subject.ts';

interface DetailOptions {
  subject(): Subject | undefined;
  /** The words that the list's filter looks for. */
  words(): string[];
}

export class DetailPane implements Pane {
  readonly title = 'Detail';
  readonly mainKeys = 'nN/zwvSP';
  readonly filterExample = 'text to find here';
  filter = '';
  isWrapped = true;
  isRaw = false;
  readonly #app: App;
  readonly #options: DetailOptions;
  #key: string | undefined;
  #size: Size = { width: 80, height: 24 };
  #page: Page | undefined;
  #top = 0;
  #left = 0;
  #part = 0;
  /** The row of the match last jumped to. */
  #match: number | undefined;
  #caption: Line = [];

  constructor(app: App, options: DetailOptions) {
    this.#app = app;
    this.#options = options;
  }

  setFilter(text: string): void {
    this.filter = text;
    this.#match = undefined;
    if (text) this.findNext(1);
  }

  /** Scrolls to the next match, or with -1 to the one before. */
  findNext(step: 1 | -1): void {
    const { matches } = this.#layOut();
    const from = this.#match ?? this.#top - step;
    const next = step > 0 ? matches.find((row) => row > from) : matches.findLast((row) => row < from);
    this.#match = next ?? matches.at(step > 0 ? 0 : -1);
    if (this.#match === undefined) return;
    const { height } = this.#size;
    if (this.#match < this.#top || this.#match >= this.#top + height) this.#top = this.#match - Math.floor(height / 3);
  }

  /** Past the end of a part of large content, it goes on to the next. */
  move(rows: number): void {
    const lastTop = Math.max(0, this.#layOut().rows.length - this.#size.height);
    const top = clamp(this.#top, 0, lastTop);
    const isAtEdge = rows > 0 ? top === lastTop : top === 0;
    const step = Number.isFinite(rows) ? Number(isAtEdge) * Math.sign(rows) : rows;
    const part = clamp(this.#part + step, 0, (this.#page?.partCount ?? 1) - 1);
    const showsEnd = Number.isFinite(rows) === rows < 0;
    if (part !== this.#part) this.#top = showsEnd ? Infinity : 0;
    else if (!this.#page?.isLoading) this.#top = clamp(top + rows, 0, lastTop);
    this.#part = part;
    this.#match = undefined;
  }

  moveSideways(step: 1 | -1): void {
    this.#left = Math.max(0, this.#left + step * Math.ceil(this.#size.width / 4));
  }

  click(): void {}

  view(size: Size): Line[] {
    this.#size = size;
    const { rows, matches } = this.#layOut();
    const top = clamp(this.#top, 0, rows.length - size.height);
    if (!this.#page?.isLoading) this.#top = top;
    this.#caption = this.filter ? this.#matchCaption(matches) : positionCaption(top, size.height, rows.length);
    if (this.#key === undefined) return emptyState(size.width, 'What you select shows here.');
    const words = this.filter ? [this.filter] : this.#options.words();
    return rows.slice(top, top + size.height).map((row, y) => {
      const marked = markWords(row, words);
      return [top + y === this.#match ? '▸' : ' ', ...(this.isWrapped ? marked : skip(marked, this.#left))];
    });
  }

  caption(): Line {
    return this.#caption;
  }

  #matchCaption(matches: number[]): Line {
    if (matches.length === 0)
      return [span((this.#page?.partCount ?? 1) > 1 ? 'not in this part' : 'not found', 'yellow')];
    const index = matches.indexOf(this.#match ?? -1);
    return [dim(index === -1 ? `${matches.length} found` : `match ${index + 1} of ${matches.length}`)];
  }

  /** The subject's rows, and those in which a match begins. */
  #layOut(): { rows: Line[]; matches: number[] } {
    const subject = this.#options.subject();
    if (subject?.key !== this.#key) [this.#top, this.#left, this.#part, this.#match] = [0, 0, 0, undefined];
    this.#key = subject?.key;
    const width = this.#size.width - 2;
    this.#page = new Page(this.#app, { width, isRaw: this.isRaw, part: this.#part }, this.#page);
    const sought = this.filter.toLowerCase();
    const rows: Line[] = [];
    const matches: number[] = [];
    for (const line of subject?.lines(this.#page) ?? []) {
      const pieces = this.isWrapped ? wrap(line, width) : [line];
      if (sought) for (const index of rowsWith(sought, pieces)) matches.push(rows.length + index);
      for (const piece of pieces) rows.push(piece);
    }
    return { rows, matches };
  }
}

/** Which of a wrapped line's rows hold the start of a match. */
function rowsWith(sought: string, rows: Line[]): number[] {
  const texts = rows.map((row) => ownText(row).toLowerCase());
  return [...texts.keys()].filter((index) => {
    const own = texts[index] ?? '';
    const at = (own + (texts[index + 1] ?? '')).indexOf(sought);
    return at !== -1 && at < own.length;
  });
}
