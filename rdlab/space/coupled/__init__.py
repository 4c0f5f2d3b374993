"""Implicit stages by Newton's method, with all coupled unknowns together. Both engines use it."""
