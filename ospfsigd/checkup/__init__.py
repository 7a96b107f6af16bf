"""Checks what the kernel will really do with packets, for `diagnose`, `explain` and the log."""
