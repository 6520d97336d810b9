"""Axial discretisation, for tubular reactors and packed columns."""
