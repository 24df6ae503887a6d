"""Estimating the constants of the screening model from panels and surveys."""
