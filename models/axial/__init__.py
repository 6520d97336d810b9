"""Axial discretisation, for tubular reactors and packed columns.

All share the length, cross-section and taper of `geometry`. A position is a fraction of the length.
There are two discretisations, since neither can do the other's job:

- `radau`: collocation of high order, which resolves hot spots and dispersion to a set tolerance.
  Its polynomials may dip below zero, which power-law rates tolerate.
- `mesh` and `quadrature`: cells with a fitted rule of second order, in which no flow overshoots.
  An electrolyte needs that, as its speciation has no solution for a negative total.
"""
