"""The flight campaign: `python -m benchmarks.flight --help`."""
