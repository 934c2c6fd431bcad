"""From a message to the samples of a step."""
