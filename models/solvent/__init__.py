"""The base of the units for an electrolyte solvent, its feed and its make-up."""
