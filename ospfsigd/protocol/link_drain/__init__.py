"""Emptying one link in both directions, from one end (RFC 8379)."""
