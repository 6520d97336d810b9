"""Nonlinear programming on a compiled model."""
