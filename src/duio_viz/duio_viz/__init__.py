"""The monitor node, its markers, and the report."""
