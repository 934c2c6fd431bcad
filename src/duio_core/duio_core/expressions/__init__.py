"""Formulas from a scenario: parsed against a whitelist, differentiated, and compiled."""
