/** A path as a Nushell string literal. */
export const nuString = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
