"""Models of one phase, as pure functions of temperature, pressure and composition."""
