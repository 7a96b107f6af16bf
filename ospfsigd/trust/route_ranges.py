"""A border router's summaries and externals, as people ask for them."""

import re
from collections.abc import Iterable

from ospfsigd.common.addresses import DEFAULT_ROUTE, Prefix
from ospfsigd.config.values import read_prefix
from ospfsigd.wire.markers import Allowance, RouteRange


def read_route_range(value: object) -> RouteRange | None:
    """A prefix, perhaps with `le LENGTH`; or `any`; or `none`, which gives None."""
    text = str(value).strip().lower()
    if text in ("any", "none"):
        return RouteRange(DEFAULT_ROUTE) if text == "any" else None
    words = re.fullmatch(r"([0-9./]+)(?:\s*le\s*([0-9]{1,3}))?", text)
    if words is None:
        raise ValueError("must be like `10.1.0.0/16` or `10.1.0.0/16 le 24`, or be `any` or `none`")
    prefix, longest = read_prefix(words[1]), int(words[2] or 32)
    if not prefix.length <= longest <= 32:
        raise ValueError(f"needs a length from {prefix.length} to 32 after `le`")
    return RouteRange(prefix, longest)


def asked_for(
    links: Iterable[Prefix],
    summaries: Iterable[RouteRange | None],
    externals: Iterable[RouteRange | None],
    default_route: bool = False,
    stub_default: bool = False,
) -> Allowance:
    sections = list(summaries), list(externals)
    summarised, imported = (tuple(filter(None, section)) for section in sections)
    return Allowance(tuple(links), summarised, imported, default_route, stub_default, any(sections))
