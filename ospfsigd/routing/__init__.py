"""Databases in, routes out (RFC 2328 §16). Start reading at table.py."""
