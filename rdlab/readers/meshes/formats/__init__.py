"""One module for each family of mesh files that rdlab reads itself."""
