"""How a router's certificate differs from its last."""

from collections.abc import Iterator

from ospfsigd.wire.certificate import Certificate
from ospfsigd.wire.describe import describe_certificate

_VALUES = ("te_key_id", "algorithm", "role")
_FLAGS = ("bound", "default_route", "stub_default", "links_only")
_LISTS = ("ranges", "summaries", "externals")


def certificate_changes(former: Certificate, new: Certificate) -> Iterator[str]:
    """In the words of `ospfsig-te list --json`."""
    before, after = describe_certificate(former), describe_certificate(new)
    if former.public_key != new.public_key:
        yield "new key"
    yield from (f"{key} {before[key]} -> {after[key]}" for key in _VALUES if before[key] != after[key])
    yield from (f"{'+' if key in after else '-'}{key}" for key in _FLAGS if (key in before) != (key in after))
    for key in _LISTS:
        had, has = dict.fromkeys(before.get(key, ())), dict.fromkeys(after.get(key, ()))
        gained = [f"+{each}" for each in has if each not in had]
        lost = [f"-{each}" for each in had if each not in has]
        if gained or lost:
            yield " ".join([key, *gained, *lost])
