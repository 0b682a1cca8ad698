// Prints csrc/sources.txt as binding.gyp needs it.
import { readFileSync } from 'node:fs';

const lines = readFileSync(new URL('../csrc/sources.txt', import.meta.url), 'utf8').split(/\r?\n/);
for (const line of lines) {
  if (/^[a-z]/.test(line)) console.log(`csrc/${line}`);
}
