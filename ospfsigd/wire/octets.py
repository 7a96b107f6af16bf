"""What callers may give as bytes. Compiled code holds them to its annotations, so these have to say it."""

Octets = bytes | bytearray | memoryview


def word_at(data: bytes, start: int) -> int:
    """Four bytes as a number. Compiled, this makes no call and no object."""
    return data[start] << 24 | data[start + 1] << 16 | data[start + 2] << 8 | data[start + 3]
