"""`ospfsigctl path` and `what-if`, beside what real kernels do after the real change."""
