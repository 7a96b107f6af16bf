"""Our routes in the kernel's forwarding table (FIB)."""
