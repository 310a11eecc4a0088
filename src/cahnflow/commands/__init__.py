"""One module for each subcommand of `cahnflow`, each with a `main`."""
