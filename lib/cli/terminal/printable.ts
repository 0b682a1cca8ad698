// Text from files, file names and arguments must not be able to command a terminal.

// C0, DEL and C1; line and paragraph separators; and the controls that reorder text.
const CONTROLS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** One line, with each control character spelt as JSON spells it. */
export function printable(text: string): string {
  return text.replace(CONTROLS, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** The same, keeping line feeds. JSON stays valid and keeps its meaning. */
export function printableLines(text: string): string {
  return text.split('\n').map(printable).join('\n');
}
