// What several commands ask for in the same words.
import { InvalidArgumentError, Option } from 'commander';
import { INT32_MAX } from '../checks.js';
import type { DeviceChoice } from '../device/list.js';

export interface ModelFlags {
  model: string;
  device: DeviceChoice;
}

export function modelOption(): Option {
  return new Option('--model <model>', 'the folder of a sentence-transformers model')
    .argParser(parseText)
    .makeOptionMandatory();
}

export function deviceOption(): Option {
  return new Option('--device <device>', 'auto, cpu, cuda or cuda:N').default('auto');
}

export function parseCount(value: string): number {
  if (/^\d+$/.test(value) && Number(value) >= 1 && Number(value) <= INT32_MAX) return Number(value);
  throw new InvalidArgumentError(`Expected a whole number from 1 to ${INT32_MAX}.`);
}

/** Refuses what an unset shell variable leaves behind. */
export function parseText(value: string): string {
  if (value.trim() === '') throw new InvalidArgumentError('It is empty.');
  return value;
}
