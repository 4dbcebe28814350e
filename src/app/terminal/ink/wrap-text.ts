/** Our rows come cut to their width. Ink's own wrapping keeps every string that it ever saw. */
export default function wrapText(text: string): string {
  return text;
}
