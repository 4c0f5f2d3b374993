"""Steady states on the mesh: finding one, its eigenvalues, and following it along a parameter."""
