"""Routes to and from the host: what is installed, and what is redistributed."""
