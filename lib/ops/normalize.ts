import { type CallOptions, checkOptions } from '../checks.js';
import { call } from '../native/call.js';
import { type Ragged, rowsOf, shapedLike } from '../tensor/ragged.js';
import type { Tensor } from '../tensor/tensor.js';

/**
 * Scales each row to unit length. A row of zeros stays zeros.
 *
 * @example
 * ```ts
 * const unit = await ops.normalize(Tensor.from([3, 4], [1, 2]));
 * console.log(await unit.data()); // 0.6, 0.8
 * ```
 */
export async function normalize<Rows extends Tensor | Ragged>(
  x: Rows,
  options: CallOptions = {},
): Promise<Rows> {
  checkOptions(options);
  return shapedLike(x, await call('normalize', { x: rowsOf(x, 'x') }, options.signal));
}
