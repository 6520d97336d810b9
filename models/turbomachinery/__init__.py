"""Gas compressors and expanders, the combustor and the cooled turbine."""
