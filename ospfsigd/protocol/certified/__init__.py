"""Certified neighbors: each packet on a signed link is proved by its sender's certified key."""
