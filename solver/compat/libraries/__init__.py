"""Stand-ins for the compiled libraries of IDAES and Pyomo, each imported when first used."""
