"""Indexes here are dicts of dicts, which must not keep an empty inner one."""

from typing import TypeVar

Outer = TypeVar("Outer")
Inner = TypeVar("Inner")
Value = TypeVar("Value")


def take_out(index: dict[Outer, dict[Inner, Value]], outer: Outer, inner: Inner) -> Value | None:
    entries = index.get(outer)
    if entries is None:
        return None
    value = entries.pop(inner, None)
    if not entries:
        del index[outer]
    return value
