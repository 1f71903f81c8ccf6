"""Benchmarks: `make bench`. Each figure stands beside its peer, from the same run."""
