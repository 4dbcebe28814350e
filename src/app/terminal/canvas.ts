import { EventEmitter } from 'node:events';
import chalk from 'chalk';
import { type Instance, render } from 'ink';
import type { ReactElement } from 'react';

const ignore = (): void => {};

/**
 * Ink, kept away from the real terminal. It reads no keys, and with `debug` it writes each frame whole to `show`,
 * whatever its height, and also when `CI` is set.
 */
export class Canvas {
  readonly #stdout: { columns: number };
  #ink: Instance | undefined;

  constructor(show: (frame: string) => void) {
    // The cursor of a text input is drawn with the shared instance, and must show wherever we run.
    chalk.level = 1;
    this.#stdout = Object.assign(new EventEmitter(), { columns: 80, write: show });
  }

  draw(element: ReactElement, width: number): void {
    this.#stdout.columns = width;
    if (this.#ink) this.#ink.rerender(element);
    else {
      const silent = {
        isTTY: true,
        setRawMode: ignore,
        setEncoding: ignore,
        ref: ignore,
        unref: ignore,
        read: () => null,
      };
      this.#ink = render(element, {
        stdout: this.#stdout as NodeJS.WriteStream,
        stdin: Object.assign(new EventEmitter(), silent) as unknown as NodeJS.ReadStream,
        debug: true,
        patchConsole: false,
        exitOnCtrlC: false,
        isScreenReaderEnabled: false,
      });
    }
  }
}
