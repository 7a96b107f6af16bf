"""Netlink sockets, messages and queries."""
