import widestLine from './widest-line.ts';

/** Ink's own keeps every string that it ever measured. */
export default function measureText(text: string): { width: number; height: number } {
  return { width: widestLine(text), height: text === '' ? 0 : text.split('\n').length };
}
