"""Forecasts, scenarios and sensitivity."""
