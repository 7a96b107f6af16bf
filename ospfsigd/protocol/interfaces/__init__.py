"""Receiving packets and Hellos, and the interface state machine (RFC 2328 §8.2, §9, §10.5)."""
