"""Domains whose outline is traced, from a picture or an inequality."""
