"""What callers may give as bytes. Compiled code holds them to its annotations, so these have to say it."""

Octets = bytes | bytearray | memoryview
