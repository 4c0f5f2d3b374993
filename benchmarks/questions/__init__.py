"""Stability, branches, fits and discovery against theory and independent solvers."""
