"""What callers may give as bytes, and reading them. Compiled code holds callers to its annotations."""

Octets = bytes | bytearray | memoryview


def as_bytes(data: Octets) -> bytes:
    """As `bytes(data)`, which compiled code would have to call even on bytes."""
    return data if isinstance(data, bytes) else bytes(data)


def word_at(data: bytes, start: int) -> int:
    """Four bytes as a number. Compiled, this makes no call and no object."""
    return data[start] << 24 | data[start + 1] << 16 | data[start + 2] << 8 | data[start + 3]
