"""What signing adds to a router: keys, revocation, vetting neighbors, and replays (RFC 2154 §3, §4)."""
