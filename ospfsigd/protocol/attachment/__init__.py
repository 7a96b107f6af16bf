"""Making and removing interfaces, as the settings, the host's links and virtual links call for."""
