import { paintedWidth } from '../../text/width.ts';

/**
 * Joins the texts that Ink has placed. Ink's own makes an object of every cell on the screen, which is most of the
 * cost of a paint. It needs that for boxes that overlap or clip, and we have none.
 */
export default class Output {
  readonly #rows: { x: number; text: string }[][];

  constructor({ height }: { height: number }) {
    this.#rows = Array.from({ length: height }, () => []);
  }

  write(x: number, y: number, text: string, { transformers }: { transformers: ((text: string) => string)[] }): void {
    this.#rows[y]?.push({ x, text: transformers.reduce((line, transform) => transform(line), text) });
  }

  get(): { output: string; height: number } {
    const lines = this.#rows.map((pieces) => {
      let line = '';
      let column = 0;
      for (const { x, text } of pieces.sort((a, b) => a.x - b.x)) {
        line += ' '.repeat(Math.max(0, x - column)) + text;
        column = Math.max(x, column) + paintedWidth(text);
      }
      return line.trimEnd();
    });
    return { output: lines.join('\n'), height: lines.length };
  }
}
