"""Solvers of the sparse systems that element matrices sum to."""
