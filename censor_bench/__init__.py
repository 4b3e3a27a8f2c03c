"""The comparison: the command line, leaderboards, reports, sweeps and speed benchmarks."""
