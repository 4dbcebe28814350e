import { XsError } from '../../base/errors.ts';
import type { AppendRequest } from '../../http/client/requests.ts';
import type { Frame } from '../../store/frame.ts';
import type { Link } from './link.ts';

interface Listener {
  /** The id of the frame that this one answers, if any. Answers can arrive before the append returns its id. */
  answered(frame: Frame): string | undefined;
  /** Gets each answer in turn. It returns whether that was the last. */
  take(answer: Frame, sent: Frame): boolean;
  onSent?(sent: Frame): void;
}

/** Appends a frame, and resolves when it is stored. `last` then settles with the last of the frames that answer it. */
export async function appendAndListen(
  link: Link,
  request: AppendRequest,
  { answered, take, onSent }: Listener,
): Promise<{ last: Promise<Frame> }> {
  const early: Frame[] = [];
  let hear = (frame: Frame): unknown => early.push(frame);
  let fail = (_error: XsError): void => {};
  const onFrames = (frames: Frame[]): void => {
    for (const frame of frames) if (answered(frame) !== undefined) hear(frame);
  };
  const onChange = (): void => {
    if (link.state !== 'online') fail(new XsError('unavailable', 'the connection was lost before the answer came'));
  };
  const stop = (): unknown => link.off('frames', onFrames).off('change', onChange);
  link.on('frames', onFrames).on('change', onChange);
  try {
    const sent = await link.client.append(request);
    onSent?.(sent);
    const last = new Promise<Frame>((resolve, reject) => {
      hear = (frame) => answered(frame) === sent.id && take(frame, sent) && resolve(frame);
      fail = reject;
      early.forEach(hear);
      onChange();
    });
    return { last: last.finally(stop) };
  } catch (error) {
    stop();
    throw error;
  }
}
