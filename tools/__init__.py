"""Generators, benchmarks and builds. Run each as `python -m tools.NAME`."""
