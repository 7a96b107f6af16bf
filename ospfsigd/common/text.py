"""Text from the host, a file or the network must stay text wherever it is shown."""


def printable(text: str) -> str:
    """One line, with each control character written as its escape: `\\x1b`."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def printable_lines(text: str) -> str:
    return text if text.isprintable() else "\n".join(map(printable, text.split("\n")))
