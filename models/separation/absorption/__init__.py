"""Absorbers, strippers and flash drums for an electrolyte solvent."""
