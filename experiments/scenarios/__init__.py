"""Scenarios: what a policy would change, set against the forecast."""
