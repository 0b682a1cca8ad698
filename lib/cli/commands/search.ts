// padless search QUERY --corpus PATH --model M
import type { Command } from 'commander';
import { loadModel } from '../../model/load.js';
import { checkCorpus, readCorpus } from '../corpus/corpus.js';
import { fitsIn } from '../corpus/fits.js';
import { findSources } from '../corpus/sources.js';
import { deviceOption, type ModelFlags, modelOption, parseCount, parseText } from '../options.js';
import { type Hit, scan } from '../scan.js';
import { hitsAsJson, hitsAsText } from '../terminal/hits.js';
import { withProgress } from '../terminal/progress.js';

interface SearchFlags extends ModelFlags {
  corpus: string[];
  k: number;
  json?: boolean;
}

async function search(query: string, flags: SearchFlags, signal: AbortSignal): Promise<Hit[]> {
  const sources = await findSources(flags.corpus, signal);
  const model = await loadModel(flags.model, { device: flags.device, signal });
  try {
    const characters = await checkCorpus(sources, signal);
    const documents = readCorpus(sources, await fitsIn(model, signal));
    return await withProgress(characters, (onEncoded) =>
      scan(model, query, documents, { k: flags.k, signal, onEncoded }),
    );
  } finally {
    model.dispose();
  }
}

export function addSearch(program: Command, signal: AbortSignal): void {
  program
    .command('search')
    .description('rank a corpus against a query, by MaxSim over token vectors')
    .argument('<query>', 'what to look for, in quotes', parseText)
    .requiredOption(
      '--corpus <path>',
      'a JSON Lines file, a folder of text and Markdown, or one such file; may be repeated',
      (path, earlier: string[] = []) => [...earlier, parseText(path)],
    )
    .addOption(modelOption())
    .option('-k <count>', 'how many hits to show', parseCount, 10)
    .option('--json', 'print [{ id, score, title, text, file, line }]')
    .addOption(deviceOption())
    .addHelpText(
      'after',
      '\nExample:\n  padless search "how are backups kept?" --corpus notes --model minilm -k 3',
    )
    .action(async (query: string, flags: SearchFlags) => {
      const hits = await search(query, flags, signal);
      process.stdout.write(flags.json ? hitsAsJson(hits) : hitsAsText(hits, process.stdout.columns || 100));
    });
}
