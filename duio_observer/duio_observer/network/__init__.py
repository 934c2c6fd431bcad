"""Keeping step with the neighbours, whatever they say to each other."""
