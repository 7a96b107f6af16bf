"""Lists in sentences."""

from collections.abc import Sequence

IN_DOUBT = "so the answer may be wrong"  # an assumption with these words is printed first, as a warning


def some(items: Sequence[str], most: int = 6) -> str:
    """`a, b and c`, or `a, b and 40 more`."""
    shown = items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def counted(count: int, one: str, several: str = "") -> str:
    return f"1 {one}" if count == 1 else f"{count:,} {several or one + 's'}"
