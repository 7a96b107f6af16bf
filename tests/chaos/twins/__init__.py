"""The same honest network and events, signed and unsigned. Signing must cost no traffic."""
