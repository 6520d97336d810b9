"""Equilibrium and kinetic reactors."""
