// A data set in BEIR's layout: corpus.jsonl, queries.jsonl and qrels/test.tsv.
import { join } from 'node:path';
import type { Document } from '../../lib/cli/corpus/document.js';
import { invalidAt } from '../../lib/cli/corpus/errors.js';
import { readJsonLines } from '../../lib/cli/corpus/json-lines.js';
import { readLines } from '../../lib/cli/corpus/text.js';
import type { Judgements } from '../harness/ndcg.js';

export async function readRecords(
  folder: string,
  name: 'corpus' | 'queries',
  most = Number.POSITIVE_INFINITY,
): Promise<Document[]> {
  const records: Document[] = [];
  for await (const record of readJsonLines(join(folder, `${name}.jsonl`))) {
    if (records.push(record) >= most) break;
  }
  return records;
}

/** Query id to its judgements. */
export async function readJudgements(folder: string): Promise<Map<string, Judgements>> {
  const file = join(folder, 'qrels', 'test.tsv');
  const byQuery = new Map<string, Map<string, number>>();
  for await (const { text, line } of readLines(file)) {
    const [query, document, grade = ''] = text.split('\t');
    if (/^-?\d+$/.test(grade)) {
      byQuery.set(query, (byQuery.get(query) ?? new Map()).set(document, Number(grade)));
    } else if (line > 1) {
      throw invalidAt(file, line, 'expected a query, a document and a whole grade, with tabs between');
    }
  }
  return byQuery;
}
