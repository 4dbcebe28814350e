// From the protocol's shapes, as the MessagePack decoder gives them, to ours.
import type { Diagnostic, Span } from '../diagnostic.ts';
import { fromJson } from '../json.ts';
import type { Metadata } from '../pipeline.ts';
import { float, type NuRecord, type Special, type Value } from '../value.ts';

/** A struct, or an enum variant under its name. The protocol fixes the type of each field. */
// biome-ignore lint/suspicious/noExplicitAny: the decoder's output is untyped, and is given types in this folder
export type Wire = Map<string, any>;

export const decodeSpan = (span: Wire): Span => [span.get('start'), span.get('end')];

export function decodeDiagnostic(error: Wire): Diagnostic {
  return {
    msg: error.get('msg'),
    labels: error
      .get('labels')
      .map((label: Wire) => ({ text: label.get('text'), span: decodeSpan(label.get('span')) })),
    code: error.get('code'),
    help: error.get('help'),
    inner: error.get('inner').map(decodeDiagnostic),
  };
}

function decodeRecord(fields: Wire): NuRecord {
  for (const [key, value] of fields) fields.set(key, decodeValue(value));
  return fields;
}

export function decodeCustom(custom: Wire): Extract<Special, { type: 'custom' }> {
  return { type: 'custom', name: custom.get('name'), value: fromJson(Buffer.from(custom.get('data')).toString()) };
}

export function decodeValue(wire: Wire): Value {
  const [type, body] = wire.entries().next().value as [string, Wire];
  const value = body.get('val');
  switch (type) {
    case 'String':
    case 'Int':
    case 'Bool':
      return value;
    case 'Nothing':
      return null;
    case 'Record':
      return decodeRecord(value);
    case 'List':
      return body.get('vals').map(decodeValue);
    case 'Float':
      return float(value);
    case 'Binary':
      return Buffer.from(value);
    case 'Filesize':
      return { type: 'filesize', value };
    case 'Duration':
      return { type: 'duration', value };
    case 'Date':
      return { type: 'date', text: value };
    case 'Range':
      return { type: 'range', text: value };
    case 'Glob':
      return { type: 'glob', text: value };
    case 'CellPath':
      return { type: 'cell-path', text: value };
    case 'Closure':
      return { type: 'closure', handle: value };
    case 'Error':
      return { type: 'error', diagnostic: decodeDiagnostic(body.get('error')) };
    case 'Custom':
      return decodeCustom(value);
    default:
      throw new Error(`a value of the unknown type ${type}`);
  }
}

export function decodeMetadata(metadata: Wire | null): Metadata | undefined {
  if (!metadata) return undefined;
  const custom = metadata.get('custom');
  return { contentType: metadata.get('content_type') ?? undefined, custom: custom && decodeRecord(custom) };
}
