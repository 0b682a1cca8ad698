import { describe, invalidArgument, PadlessError } from './errors.js';
import { callNow } from './native/call.js';

/** Where a tensor or a model lives. */
export type DeviceName = 'cpu' | `cuda:${number}`;

/** A device to ask for. `'cuda'` is `'cuda:0'`; `'auto'` is a GPU if one works, and otherwise the CPU. */
export type DeviceChoice = DeviceName | 'cuda' | 'auto';

/** One entry of {@link devices}. */
export interface DeviceInfo {
  /** `'cuda'` stands for all GPUs when none can be listed. */
  name: DeviceName | 'cuda';
  available: boolean;
  /** The hardware, for people. */
  description: string;
  /** Why the device cannot be used, when it cannot. */
  reason?: string;
}

/**
 * Lists the devices that can be used, and why the rest cannot.
 *
 * @example
 * ```ts
 * for (const { name, available, reason } of devices()) console.log(name, available ? 'ready' : reason);
 * ```
 */
export function devices(): DeviceInfo[] {
  return callNow('devices', {});
}

function checkChoice(choice: unknown, argument: string): DeviceChoice {
  if (typeof choice === 'string' && /^(auto|cpu|cuda(:(0|[1-9]\d{0,3}))?)$/.test(choice))
    return choice as DeviceChoice;
  throw invalidArgument(argument, "'auto', 'cpu', 'cuda' or 'cuda:N'", describe(choice));
}

/** The usable device that `choice` means. `PADLESS_DEVICE` stands in for `'auto'`. */
export async function resolveDevice(choice: DeviceChoice): Promise<DeviceName> {
  let wanted = checkChoice(choice, 'device');
  if (wanted === 'auto') wanted = checkChoice(process.env.PADLESS_DEVICE || 'auto', 'PADLESS_DEVICE');
  if (wanted === 'auto' || wanted === 'cpu') return 'cpu';
  const name = wanted === 'cuda' ? 'cuda:0' : wanted;
  const listed = devices();
  const found = listed.find((device) => device.name === name || device.name === 'cuda');
  if (found?.available) return name;
  const reason = found?.reason ?? `the devices are ${listed.map((device) => device.name).join(', ')}`;
  throw new PadlessError('DEVICE_UNAVAILABLE', `Cannot use ${name}: ${reason}`);
}
