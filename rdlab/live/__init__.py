"""A run that plays, and its controls, for any front end."""
