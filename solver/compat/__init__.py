"""Every use of a private part of Pyomo or IDAES, and every patch to them."""
