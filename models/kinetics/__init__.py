"""Reactors for a power-law network: the stirred tank and the tube."""
