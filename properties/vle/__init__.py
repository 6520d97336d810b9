"""Vapour-liquid equilibrium of mixtures."""
