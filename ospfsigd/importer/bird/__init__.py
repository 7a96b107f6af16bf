"""BIRD 1, 2 and 3: text to protocols and filters, and those to a draft of our configuration."""
