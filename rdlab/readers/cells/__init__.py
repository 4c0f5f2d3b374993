"""Cell models: a CellML file becomes species, parameters and definitions."""
