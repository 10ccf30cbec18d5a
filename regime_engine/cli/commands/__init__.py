"""One module for each subcommand, which it holds as `command`. They import the engine only when run."""
