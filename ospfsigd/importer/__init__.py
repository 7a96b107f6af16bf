"""From the configuration of FRR or BIRD to ours. The daemon never imports this package."""
