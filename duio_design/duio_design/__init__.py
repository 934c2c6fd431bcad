"""Design methods, their certificates, and the analysis of a network."""
