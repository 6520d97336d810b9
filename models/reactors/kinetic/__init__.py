"""The CSTR and the tubular reactor, for a network of power-law reactions."""
