"""Benchmarks. Each module with a `TITLE` and a `run` writes one section of docs/benchmarks.md."""
