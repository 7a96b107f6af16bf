"""Changes that all routers must make together: signing an area, going back, and a new TE key."""
