"""Processes that make and check signatures on the other cores."""
