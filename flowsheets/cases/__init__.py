"""How any ready flowsheet is read, built, run, optimised and swept."""
