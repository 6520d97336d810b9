"""Numerical methods: Newton, continuation, block decomposition, IPOPT and firefly."""
