import type { Model } from '../../model/model.js';

/** Whether the model reads a text to its end. */
export type Fits = (text: string) => Promise<boolean>;

export async function fitsIn(model: Model, signal: AbortSignal): Promise<Fits> {
  const countTokens = async (text: string): Promise<number> =>
    (await model.tokenize([text], { signal }))[0].length;
  // A checkpoint may put a prompt before each document, which `tokenize` leaves out.
  const probe = await model.encode(['a'], { as: 'document', signal });
  probe.dispose();
  const prompt = Math.max(0, probe.lengths[0] - (await countTokens('a')));
  // A text that fills the model exactly looks like one that was truncated, so it counts as too long.
  return async (text) => (await countTokens(text)) + prompt < model.maxLength;
}
