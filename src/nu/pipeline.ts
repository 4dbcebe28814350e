import { isUtf8 } from 'node:buffer';
import { readAll } from '../base/lines.ts';
import type { NuRecord, Value } from './value.ts';

/** What `metadata` shows and `metadata set` changes. */
export interface Metadata {
  contentType?: string;
  /** Every other key, such as `http.response`. */
  custom?: NuRecord;
}

/**
 * What flows through a `|`. Streams are lazy, with back-pressure. One that comes from Nushell throws a `NuError` when
 * it reaches an error, and leaving the loop early tells Nushell to stop.
 */
export type Pipeline = { metadata?: Metadata } & (
  | { kind: 'empty' }
  | { kind: 'value'; value: Value }
  | { kind: 'list'; batches: AsyncIterable<Value[]> }
  | { kind: 'bytes'; chunks: AsyncIterable<Uint8Array>; type?: 'String' | 'Binary' | 'Unknown' }
);

export const EMPTY: Pipeline = { kind: 'empty' };

export const single = (value: Value): Pipeline => ({ kind: 'value', value });

export const textOrBinary = (bytes: Buffer): Value => (isUtf8(bytes) ? bytes.toString() : bytes);

/** Gathers a pipeline into one value, as `$in` does. */
export async function collect(pipeline: Pipeline): Promise<Value> {
  if (pipeline.kind === 'empty') return null;
  if (pipeline.kind === 'value') return pipeline.value;
  if (pipeline.kind === 'bytes') {
    const bytes = await readAll(pipeline.chunks);
    return pipeline.type === 'Binary' ? bytes : textOrBinary(bytes);
  }
  const batches: Value[][] = [];
  for await (const batch of pipeline.batches) batches.push(batch);
  return batches.flat();
}
