// Without an install script, npm would compile binding.gyp on every install. `npm run build` builds.
