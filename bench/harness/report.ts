// Sections as Markdown that also reads well in a terminal.
import type { Row, Section } from './suite.js';

function formatCell(value: Row[string] | undefined): string {
  if (typeof value !== 'number') return value ?? '';
  const whole = Number.isInteger(value) || Math.abs(value) >= 1000;
  return value.toLocaleString(
    'en-US',
    whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 },
  );
}

function formatTable(rows: readonly Row[]): string[] {
  if (rows.length === 0) return [];
  const columns = [...new Set(rows.flatMap(Object.keys))].map((heading) => {
    const cells = rows.map((row) => formatCell(row[heading]));
    const width = Math.max(3, heading.length, ...cells.map((cell) => cell.length));
    const numeric = cells.every((cell) => /^(-?\d[\d,.e+-]*%?)?$/.test(cell));
    const rule = numeric ? ':'.padStart(width, '-') : '-'.repeat(width);
    return [heading, rule, ...cells].map((cell) => (numeric ? cell.padStart(width) : cell.padEnd(width)));
  });
  return columns[0].map((_, i) => `| ${columns.map((cells) => cells[i]).join(' | ')} |`);
}

export function formatSection(suite: string, { title, rows, notes = [] }: Section): string {
  const blocks = [[`## ${suite}: ${title}`], formatTable(rows), notes];
  return blocks.flatMap((lines) => (lines.length > 0 ? [lines.join('\n')] : [])).join('\n\n');
}
