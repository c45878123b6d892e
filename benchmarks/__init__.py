"""Speed, as ratios within one run. `python -m benchmarks [name ...]` prints the tables."""
