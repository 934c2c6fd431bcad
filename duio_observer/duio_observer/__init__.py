"""The observer step, keeping step with neighbours, and sensor sources."""
