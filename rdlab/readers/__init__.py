"""Mesh files, cell models and other files become plain data."""
