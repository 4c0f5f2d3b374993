"""Uniform states, and the waves that grow on them. This needs no mesh."""
