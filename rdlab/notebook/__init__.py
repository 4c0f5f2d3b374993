"""The front end for Jupyter."""
