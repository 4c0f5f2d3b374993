"""Text becomes a tree; a tree becomes values, bounds or typeset mathematics."""
