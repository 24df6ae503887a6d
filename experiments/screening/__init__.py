"""Screening policies: the best for a budget, and how firmly it is the best."""
