"""Meshes that users bring: files, and Netgen or NGSolve objects."""
