"""An estimate in the forms that the rest of a robot reads."""
