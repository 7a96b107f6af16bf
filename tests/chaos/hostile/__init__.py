"""Hostile seeds: one faulty router, and the threat model's claim held against all that it does."""
