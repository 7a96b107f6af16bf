"""The RFC's data structures (RFC 2328 §5, §6, §9, §10)."""
