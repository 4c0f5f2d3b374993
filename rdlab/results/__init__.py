"""`Result`, which joins frames, drawing, exports and the run file."""
