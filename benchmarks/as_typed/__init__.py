"""Seeded ordinary problems with no numerical setting, against independent finite volumes."""
