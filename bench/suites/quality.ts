import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { contentOf, type Document } from '../../lib/cli/corpus/document.js';
import { withProgress } from '../../lib/cli/terminal/progress.js';
import { loadModel, type Model, maxSim, ops, type Ragged, Tensor, topK } from '../../lib/index.js';
import { demoModel } from '../../scripts/lib/tools.mjs';
import { readJudgements, readRecords } from '../data/beir.js';
import { type Judgements, ndcg } from '../harness/ndcg.js';
import type { Row, Suite } from '../harness/suite.js';

const DEPTH = 10;
/** Deeper than the measure, so that ties at its edge are broken as trec_eval breaks them. */
const RETRIEVED = 100;
const DOCUMENTS_A_STEP = 256;

/** From sentence-transformers and exact MaxSim in numpy, scored by trec_eval. */
const SCIFACT = { documents: 5183, queries: 300, embed: 0.6451, maxSim: 0.6946, tolerance: 0.001 };

interface Task {
  documents: Document[];
  queries: { text: string; judgements: Judgements }[];
}

/** Scores all the queries against some documents: f32 [queries, documents]. */
type Scorer = (documents: string[]) => Promise<Tensor>;

async function loadTask(folder: string, quick: boolean): Promise<Task> {
  const judged = await readJudgements(folder);
  const documents = await readRecords(folder, 'corpus');
  const queries = (await readRecords(folder, 'queries')).flatMap(({ id, text }) => {
    const judgements = judged.get(id);
    return judgements ? [{ text, judgements }] : [];
  });
  if (!quick) return { documents, queries };
  const few = queries.slice(0, 12);
  return {
    documents: documents.filter(({ id }) => few.some((query) => query.judgements.has(id))),
    queries: few,
  };
}

/** Applies `step`, and frees its input. */
async function consume<Input extends Tensor | Ragged, Output>(
  input: Input,
  step: (input: Input) => Promise<Output>,
): Promise<Output> {
  const output = await step(input);
  input.dispose();
  return output;
}

async function byEmbedding(model: Model, queries: string[]): Promise<Scorer> {
  const unit = async (texts: string[]): Promise<Tensor> => consume(await model.embed(texts), ops.normalize);
  const vectors = await unit(queries);
  return async (texts) => consume(await unit(texts), (documents) => ops.linear(vectors, documents));
}

/** The file holds [in, out], and `ops.linear` takes [out, in]. */
async function loadProjection(file: string): Promise<Tensor> {
  const stored = await Tensor.load(file);
  const [inputs, outputs] = stored.shape;
  const values = await stored.data();
  const transposed = values.map((_, i) => values[(i % inputs) * outputs + Math.floor(i / inputs)]);
  return Tensor.from(transposed, [outputs, inputs]);
}

async function byMaxSim(model: Model, queries: string[], projection: Tensor): Promise<Scorer> {
  async function project(texts: string[], as: 'query' | 'document'): Promise<Ragged> {
    const projected = await consume(await model.encode(texts, { as }), (tokens) =>
      ops.linear(tokens, projection),
    );
    return consume(projected, ops.normalize);
  }
  const vectors = await project(queries, 'query');
  return async (texts) =>
    consume(await project(texts, 'document'), (documents) => maxSim(vectors, documents));
}

async function scoreAll({ documents, queries }: Task, scorer: Scorer): Promise<Tensor> {
  const scores = new Float32Array(queries.length * documents.length);
  const contents = documents.map(contentOf);
  const characters = contents.reduce((sum, text) => sum + text.length, 0);
  await withProgress(characters, async (finished) => {
    for (let start = 0; start < contents.length; start += DOCUMENTS_A_STEP) {
      const texts = contents.slice(start, start + DOCUMENTS_A_STEP);
      const block = await consume(await scorer(texts), (tensor) => tensor.data());
      for (const query of queries.keys()) {
        const row = block.subarray(query * texts.length, (query + 1) * texts.length);
        scores.set(row, query * contents.length + start);
      }
      finished(texts);
    }
  });
  return Tensor.from(scores, [queries.length, documents.length]);
}

async function meanNdcg(task: Task, scorer: Scorer): Promise<number> {
  const best = await consume(await scoreAll(task, scorer), (scores) => topK(scores, RETRIEVED));
  const [values, indices] = [await best.values.data(), await best.indices.data()];
  const [, kept] = best.indices.shape;
  const each = task.queries.map(({ judgements }, query) => {
    const run = Array.from({ length: kept }, (_, rank) => query * kept + rank).map((at) => ({
      id: task.documents[indices[at]].id,
      score: values[at],
    }));
    return ndcg(run, judgements, DEPTH);
  });
  return each.reduce((sum, value) => sum + value, 0) / each.length;
}

export const qualitySuite: Suite = {
  name: 'quality',
  summary: 'nDCG@10 of MiniLM on --data, by pooled vectors and by MaxSim',
  async *run({ data, quick }) {
    if (data === undefined) {
      yield {
        title: 'skipped',
        rows: [],
        notes: ["It needs --data, a folder in BEIR's layout such as SciFact."],
      };
      return;
    }
    const task = await loadTask(data, quick);
    const texts = task.queries.map(({ text }) => text);
    const isSciFact = task.documents.length === SCIFACT.documents && texts.length === SCIFACT.queries;
    const model = await loadModel(demoModel(), { device: 'cpu', precision: 'f32' });
    const notes = isSciFact ? [] : ['Expected values are known only for the whole of SciFact.'];

    const methods = [{ method: 'embed', expected: SCIFACT.embed, scorer: await byEmbedding(model, texts) }];
    const projection = join(data, 'projection.npy');
    if (existsSync(projection)) {
      const scorer = await byMaxSim(model, texts, await loadProjection(projection));
      methods.push({ method: 'MaxSim over projected token vectors', expected: SCIFACT.maxSim, scorer });
    } else {
      notes.push('MaxSim was skipped: the folder has no projection.npy.');
    }

    const rows: Row[] = [];
    for (const { method, expected, scorer } of methods) {
      const measured = await meanNdcg(task, scorer);
      const verdict = Math.abs(measured - expected) <= SCIFACT.tolerance ? 'agrees' : 'WRONG';
      rows.push({ method, [`nDCG@${DEPTH}`]: measured, ...(isSciFact ? { expected, verdict } : {}) });
    }
    model.dispose();
    const failed = rows.some(({ verdict }) => verdict === 'WRONG');
    yield { title: `${texts.length} queries, ${task.documents.length} documents`, rows, notes, failed };
  },
};
