"""Making and changing a model in the page, and returning to an earlier one."""
