"""Planning benchmarks. Run `python -m benchmarks.planning --help`."""
