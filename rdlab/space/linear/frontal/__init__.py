"""A multifrontal Cholesky factorisation, for runs that factor often or are large.

NGSolve's finds an ordering for every new matrix. This one cuts the mesh up once, whatever the
orders, and sums the element matrices straight into dense fronts.
"""
