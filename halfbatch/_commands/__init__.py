"""The `halfbatch` command: `cli` reads its arguments and calls a subcommand."""
