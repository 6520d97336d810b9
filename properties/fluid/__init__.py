"""The fluid property package: real gases, real liquids and steam, at equilibrium."""
