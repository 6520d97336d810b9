"""The functions of IDAES's Helmholtz library, from the equations that IDAES's wheel holds."""
