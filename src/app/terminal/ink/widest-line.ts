import { paintedWidth } from '../../text/width.ts';

/** Ink's own measure takes every line that has a box-drawing character through the slow Unicode machinery. */
export default function widestLine(text: string): number {
  return Math.max(...text.split('\n').map(paintedWidth));
}
