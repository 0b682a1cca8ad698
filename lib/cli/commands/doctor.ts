// padless doctor
import type { Command } from 'commander';
import { type DeviceInfo, type DeviceName, devices, hasNoDriver } from '../../device/list.js';
import { type Comparison, selfCheck } from '../../device/self-check.js';
import { printableLines } from '../terminal/printable.js';

interface Examined extends DeviceInfo {
  checks?: Comparison[];
}

async function examine(device: DeviceInfo): Promise<Examined> {
  if (device.name === 'cpu' || !device.available) return device;
  const { checks, fault } = await selfCheck(device.name as DeviceName);
  return { ...device, available: !fault, reason: fault, checks };
}

function asText({ name, description, reason, checks = [] }: Examined): string[] {
  const rows = checks.map(({ kernel, difference, passed }) => {
    return `  ${kernel.padEnd(16)}${passed ? 'agrees with' : 'DIFFERS from'} the CPU (relative difference ${difference.toExponential(1)})`;
  });
  return [`${name}: ${description}`, ...rows, reason ? `  Not usable: ${reason}` : '  Ready'];
}

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .description("report the CPU, the GPU driver and devices, and check each GPU's kernels against the CPU")
    .option('--json', 'print [{ name, available, description, reason, checks }]')
    .action(async ({ json }: { json?: boolean }) => {
      const examined: Examined[] = [];
      for (const device of devices()) examined.push(await examine(device));
      console.log(
        json ? JSON.stringify(examined, null, 2) : printableLines(examined.flatMap(asText).join('\n')),
      );
      if (examined.some((device) => !device.available && !hasNoDriver(device))) process.exitCode = 1;
    });
}
