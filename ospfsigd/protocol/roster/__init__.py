"""The routers of other areas, of which border routers tell."""
