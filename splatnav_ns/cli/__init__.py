"""One thin module per command. Each imports the library inside `run`, so that `--help` answers at once."""
