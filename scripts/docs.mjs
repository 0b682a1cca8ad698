// npm run docs: the API reference, into docs/api.
import { installPackages, runPackage } from './lib/build.mjs';

installPackages();
runPackage('typedoc/bin/typedoc', []);
