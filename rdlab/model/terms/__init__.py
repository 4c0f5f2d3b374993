"""A problem's equations, sorted into fluxes, sources and reactions."""
