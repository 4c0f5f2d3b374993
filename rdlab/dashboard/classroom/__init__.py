"""A class that watches one run. Its pages are plain ones, which can send the run nothing."""
