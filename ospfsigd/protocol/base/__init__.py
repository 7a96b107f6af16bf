"""What every part of the router may use: the context, the host's types, states and sending a packet."""
