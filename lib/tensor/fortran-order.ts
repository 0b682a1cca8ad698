// Turns an array whose first axis varies fastest into one whose last does, a tile at a time. A tile is long
// along both the leading and the trailing axes, so it is read, and then written, in long runs.
import { elementsOf } from './dtype.js';

export interface Tile {
  origin: number[];
  extents: number[];
}

/** Elements that are neighbours both in the array and in a packed copy of the tile. */
export interface Run {
  inArray: number;
  inTile: number;
  length: number;
}

/** Every index below `counts`, last axis fastest. The same array is yielded each time. */
function* indicesOf(counts: readonly number[]): Generator<readonly number[]> {
  const index = counts.map(() => 0);
  for (let axis = 0; axis >= 0; ) {
    yield index;
    for (axis = counts.length - 1; axis >= 0 && ++index[axis] === counts[axis]; axis--) index[axis] = 0;
  }
}

/** The least extents that give runs of `run` elements in both orders. */
function extentsFor(shape: readonly number[], run: number): number[] {
  return shape.map((size, axis) => {
    const stride = Math.min(elementsOf(shape.slice(0, axis)), elementsOf(shape.slice(axis + 1)));
    return Math.min(size, Math.ceil(run / stride));
  });
}

/** Covers an array that is not empty with tiles of one to four times `elements`, or with itself. */
export function* tilesOf(shape: readonly number[], elements: number): Generator<Tile> {
  const wanted = Math.min(elements, elementsOf(shape));
  let run = 1;
  while (elementsOf(extentsFor(shape, run)) < wanted) run *= 2;
  const full = extentsFor(shape, run);
  for (const index of indicesOf(shape.map((size, axis) => Math.ceil(size / full[axis])))) {
    const origin = index.map((step, axis) => step * full[axis]);
    yield { origin, extents: full.map((extent, axis) => Math.min(extent, shape[axis] - origin[axis])) };
  }
}

export function* runsOf(shape: readonly number[], tile: Tile, order: 'rowMajor' | 'fortran'): Generator<Run> {
  const [sizes, origin, extents] = [shape, tile.origin, tile.extents].map((axes) =>
    order === 'fortran' ? axes.toReversed() : axes,
  );
  // A run takes in the axes that the tile spans whole, and one more.
  const outer = Math.max(
    0,
    extents.findLastIndex((extent, axis) => extent < sizes[axis]),
  );
  const length = elementsOf(extents.slice(outer));
  let inTile = 0;
  for (const index of indicesOf(extents.slice(0, outer))) {
    const inArray = sizes.reduce((sum, size, axis) => sum * size + origin[axis] + (index[axis] ?? 0), 0);
    yield { inArray, inTile, length };
    inTile += length;
  }
}

const WORDS = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array, 8: BigUint64Array };

/** Copies a packed tile of `size`-byte elements from Fortran to row-major order, bit for bit. */
export function transpose(from: Uint8Array, to: Uint8Array, extents: readonly number[], size: number): void {
  const [source, target] = [from, to].map(
    ({ buffer, byteOffset }) =>
      new WORDS[size as keyof typeof WORDS](buffer as ArrayBuffer, byteOffset, elementsOf(extents)),
  );
  const outer = extents.slice(0, -1);
  const stride = elementsOf(outer);
  let next = 0;
  for (const index of indicesOf(outer)) {
    const start = index.reduceRight((sum, step, axis) => sum * outer[axis] + step, 0);
    for (let i = start; i < source.length; i += stride) target[next++] = source[i];
  }
}
