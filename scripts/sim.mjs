// npm run sim -- COMMAND…: runs a command with the simulated GPU. See docs/simulator.md.
import { handOver } from './lib/run.mjs';
import { simulatorEnvironment } from './lib/simulator.mjs';

const [command, ...args] = process.argv.slice(2);
if (!command) {
  console.error('usage: npm run sim -- COMMAND [ARGUMENT…]');
  process.exit(2);
}
handOver(command, args, { env: simulatorEnvironment() });
