"""The forms at the side of the page."""
