"""Signatures that other cores check or make before their turn. Nothing here changes a result."""
