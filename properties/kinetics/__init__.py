"""A power-law reaction network, and a fluid of constant density for it to run in."""
