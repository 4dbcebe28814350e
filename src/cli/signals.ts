/** Aborts at the first request to stop. `ignore` lets a signal pass that was meant for a child in the foreground. */
export function stopSignal(ignore: (signal: NodeJS.Signals) => boolean = () => false): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => ignore(name) || controller.abort());
  }
  return controller.signal;
}
