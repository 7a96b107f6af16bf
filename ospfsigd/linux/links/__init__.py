"""The host's interfaces and their addresses."""
