"""Others' routes in the kernel, as far as the router needs them."""
