// The results of the console, laid out as Nushell would: records and lists of records as tables.
import { endOfJsonValue, jsonMembers } from '../../base/json-text.ts';
import { jsonSummary } from '../text/json.ts';
import { dim, fit, type Line, lineWidth, span, textLines } from '../text/line.ts';

const NARROWEST_COLUMN = 6;
const MOST_COLUMNS = 40;

/** The items of a minified JSON array, each still as text. */
export function jsonItems(array: string): string[] {
  const items: string[] = [];
  const scalar = /[^,\]]*/y;
  for (let at = 1; at < array.length - 1; ) {
    scalar.lastIndex = at;
    const end = /["[{]/.test(array[at] ?? '') || !scalar.test(array) ? endOfJsonValue(array, at) : scalar.lastIndex;
    if (end === -1) break;
    items.push(array.slice(at, end));
    at = end + 1;
  }
  return items;
}

function cell(json: string | undefined): Line {
  if (json === undefined || json === 'null') return [];
  if (json.startsWith('"')) return [JSON.parse(json).slice(0, 400)];
  if (json.startsWith('{')) return [dim('{'), ...jsonSummary(json), dim('}')];
  return json.startsWith('[') ? jsonSummary(json) : [span(json, 'yellow')];
}

/** The widest columns give way first. */
function grid(rows: Line[][], width: number): Line[] {
  const [first = []] = rows;
  const widths = first.map((_, x) => rows.reduce((most, row) => Math.max(most, lineWidth(row[x] ?? [])), 0));
  const total = (cap: number): number => widths.reduce((sum, each) => sum + Math.min(each, cap) + 3, -3);
  let cap = Math.min(width, Math.max(...widths));
  while (cap > NARROWEST_COLUMN && total(cap) > width) cap--;
  const rowOf = (row: Line[]): Line =>
    row.flatMap((line, x) => [dim(x > 0 ? ' │ ' : ''), ...fit(line, Math.min(widths[x] ?? 0, cap))]);
  return rows.map((row) => fit(rowOf(row), Math.min(width, total(cap))));
}

/** A list, given as the JSON texts of its items. `skipped` items came before them. */
export function listLines(items: string[], skipped: number, width: number): Line[] {
  const index = (y: number): Line => [span(String(skipped + y), 'green')];
  if (items.length === 0) return [];
  if (!items.every((item) => item.startsWith('{')))
    return grid(
      items.map((item, y) => [index(y), cell(item)]),
      width,
    );
  const records = items.map(jsonMembers);
  const columns = [...new Set(records.flatMap((record) => [...record.keys()]))].slice(0, MOST_COLUMNS);
  const head = ['#', ...columns].map((name): Line => [span(name, 'bold', 'green')]);
  return grid(
    [head, ...records.map((record, y) => [index(y), ...columns.map((name) => cell(record.get(name)))])],
    width,
  );
}

/** One value that is not a list. */
export function valueLines(json: string, width: number): Line[] {
  if (json.startsWith('"')) return textLines(JSON.parse(json));
  if (!json.startsWith('{') || json === '{}') return json === 'null' ? [] : [[json]];
  return grid(
    [...jsonMembers(json)].map(([name, value]) => [[span(name, 'green')], cell(value)]),
    width,
  );
}
