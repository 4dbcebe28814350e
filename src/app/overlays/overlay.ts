import type { Size } from '../terminal/terminal.ts';
import type { Line } from '../text/line.ts';
import type { TextBuffer } from './text-buffer.ts';

/** A key of an overlay. With a `label` it shows in the footer. */
export interface Binding {
  keys: string[];
  label?: string;
  when?(): boolean;
  /** A rejection shows as an error message. */
  run(): unknown;
}

/** The row of the one-line field that has the cursor. */
export interface InputRow {
  prefix: Line;
  input: TextBuffer;
  placeholder?: string;
}

export type Row = Line | InputRow;

/** Something that takes the keys until it is closed. Esc and Ctrl+C close it, unless it binds them. */
export interface Overlay {
  /** In place of the footer, of the two lower panes, or of all four. */
  readonly place: 'footer' | 'dock' | 'full';
  readonly title?: string;
  readonly bindings: Binding[];
  /** The buffer that gets typing, pastes and the editing keys. It has the first say on them. */
  readonly input?: TextBuffer | undefined;
  /** How many rows a docked overlay would like. */
  height?(width: number): number;
  /** The rows to show. Each is cut to the width. */
  view(size: Size): Row[];
  /** Shown in the lower border. */
  caption?(): Line;
  /** Moves by rows. It gets the wheel, and the movement keys that nothing else took. */
  move?(rows: number): void;
  click?(row: number): unknown;
  onClose?(): void;
}
