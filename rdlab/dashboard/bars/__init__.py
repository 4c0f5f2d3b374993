"""The rows above the plots."""
