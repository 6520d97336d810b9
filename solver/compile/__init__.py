"""From a Pyomo model to CasADi functions for its residuals and derivatives."""
