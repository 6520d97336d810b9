"""Sequential-modular initialization: calculation order, tear streams and initial guesses."""
