"""The parts of a gas turbine: compressor, combustor, cooled cells and turbines."""
