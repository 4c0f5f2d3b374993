"""The figures of docs/classroom.md: python -m benchmarks.dashboard [SECTION ...]"""
