import { isSpecial, type Value } from '../../../nu/value.ts';
import { displayJson, displayText, numberText } from './display.ts';

/** The HTML in a `{__html: ...}` record, or `undefined` for any other value. */
export function htmlOf(value: Value | undefined): string | undefined {
  if (!(value instanceof Map) || !value.has('__html')) return undefined;
  const html = value.get('__html');
  return typeof html === 'string' ? html : '';
}

/** Whether the value is sent as JSON. */
export function isData(value: Value): boolean {
  return Array.isArray(value) || (value instanceof Map && !value.has('__html'));
}

/** A value as the body of a response, or as a part of one. */
export function bodyOfValue(value: Value): string | Uint8Array {
  if (typeof value === 'string' || value instanceof Uint8Array) return value;
  if (isData(value)) return displayJson(value);
  return isSpecial(value) && value.type === 'float' ? numberText(value.value) : (htmlOf(value) ?? displayText(value));
}
