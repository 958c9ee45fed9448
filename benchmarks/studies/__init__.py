"""The side studies in the manual: `python -m benchmarks.studies --help`."""
