"""Pure compounds: their names, standard states and constants."""
