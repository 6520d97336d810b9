"""Reactors in chemical and phase equilibrium."""
