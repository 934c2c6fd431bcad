"""The design methods, and the certified gains that they lead to."""
