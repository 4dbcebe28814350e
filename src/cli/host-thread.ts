// The entry point of the thread in which `xs-tui` runs its host.
import { parentPort, workerData } from 'node:worker_threads';
import { codeOf, type ErrorCode, messageOf } from '../base/errors.ts';
import { startHost } from '../host.ts';

export type HostMessage = { type: 'ready' | 'stopped' } | { type: 'failed'; code: ErrorCode; message: string };

const tell = (message: HostMessage): void => parentPort?.postMessage(message);

try {
  const host = await startHost(workerData);
  // The one message that comes the other way asks for a stop.
  parentPort?.once('message', () => host.stop().finally(() => tell({ type: 'stopped' })));
  tell({ type: 'ready' });
} catch (error) {
  tell({ type: 'failed', code: (codeOf(error) ?? 'failed') as ErrorCode, message: messageOf(error) });
}
