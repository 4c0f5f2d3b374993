"""Solvers of sparse symmetric positive definite systems."""
