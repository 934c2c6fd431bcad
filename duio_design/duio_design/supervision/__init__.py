"""Noticing what a running network has lost, and redesigning for the rest."""
