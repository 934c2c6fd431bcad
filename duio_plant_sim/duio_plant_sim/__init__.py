"""A simulated plant that stands in for the hardware."""
