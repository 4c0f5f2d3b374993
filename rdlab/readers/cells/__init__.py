"""Cell models: a CellML, SBML or Myokit file becomes species, parameters and definitions."""
