"""Likelihood, optimiser, uncertainty and goodness of fit."""
