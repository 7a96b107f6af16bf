"""The sockets that carry OSPF and BFD."""
