"""The offline Trusted Entity, which issues and revokes certificates. The daemon never imports it."""
