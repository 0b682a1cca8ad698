// Finds the addon, the first time that anything needs it.
import { fileURLToPath } from 'node:url';
import bindings from 'bindings';
import { PadlessError } from '../errors.js';
import type { Addon } from './addon.js';

let loaded: Addon | undefined;

export function addon(): Addon {
  try {
    loaded ??= bindings({
      bindings: 'padless',
      module_root: fileURLToPath(new URL('../..', import.meta.url)),
    }) as Addon;
    return loaded;
  } catch (cause) {
    throw new PadlessError(
      'ADDON_UNAVAILABLE',
      `The padless addon did not load. Build it with "npm run build", or "npx node-gyp rebuild" where there is no CMake.\n${(cause as Error).message}`,
      { cause },
    );
  }
}
