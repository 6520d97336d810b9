"""Studies of any Pyomo model: sweeps, sensitivities, shadow prices, global and Pareto optima."""
