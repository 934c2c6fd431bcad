"""The processes of a running network."""
