"""The lists and queues of an interface or a neighbor. Each knows where to send, and not whose it is."""
