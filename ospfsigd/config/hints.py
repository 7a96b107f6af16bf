"""What was meant by a key or a choice that we do not know.

People act on a hint, and the file then passes. So a hint comes only from a slip of the keyboard or of the
indentation, or from a word that we know. Looking alike is not enough: non-broadcast is no broadcast.
"""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from ospfsigd.config import settings
from ospfsigd.config.host_settings import StaticRoute
from ospfsigd.config.section import Section

_NEGATIONS = ("no", "non", "not", "un")
_WITHOUT_MULTICAST = "use point-to-multipoint, with `multicast: false` and `neighbors`"

# Other routers' words. Each is written as `_bare` gives it.
_CHOICES: list[tuple[str, str, str]] = [  # a choice that the key has, their words, and our answer
    ("nbma", "nonbroadcast nonbroadcastmultiaccess", "did you mean nbma?"),
    ("point-to-point", "p2p ptp pointopoint", "did you mean point-to-point?"),
    ("point-to-multipoint", "p2mp ptmp pointomultipoint", "did you mean point-to-multipoint?"),
    ("point-to-multipoint", "pointtomultipointnonbroadcast", _WITHOUT_MULTICAST),
    ("nssa", "notsostubby", "did you mean nssa?"),
    ("stub", "stubby", "did you mean stub?"),
    ("stub", "totallystub totallystubby stubnosummary", "use stub, with `summaries: false`"),
    ("nssa", "totallynssa nssanosummary", "use nssa, with `summaries: false`"),
    ("connected", "direct", "did you mean connected?"),
    (
        "connected",
        "bgp rip isis",
        "kernel takes the routes of other programs; `protocols` chooses among them",
    ),
    ("deny", "reject drop", "did you mean deny?"),
    ("permit", "accept allow", "did you mean permit?"),
    ("warning", "warn", "did you mean warning?"),
]
_KEYS: list[tuple[type[Section], str, str]] = [  # a block, their words, and our answer
    (settings.Settings, "vrfs instance instances", "one daemon serves one `vrf`; run ospfsigd@NAME for each"),
    (
        settings.Redistribution,
        "vrf",
        "for another VRF's routes, name its `table`; our own `vrf` is at the top level",
    ),
    (
        StaticRoute,
        "vrf nexthopvrf",
        "a static route stays in the daemon's own `vrf`, which is at the top level",
    ),
    (
        settings.Redistribution,
        "protocol",
        "`source` says where routes come from; `protocols` chooses among them",
    ),
    (settings.Redistribution, "filter routemap prefix", "`rules` choose which routes to take"),
    (settings.Redistribution, "cost", "did you mean `metric`?"),
    (settings.Redistribution, "type", "did you mean `metric_type`?"),
    (StaticRoute, "via nexthop", "did you mean `gateway`?"),
    (StaticRoute, "dev", "did you mean `interface`?"),
    (StaticRoute, "metric preference", "`distance` chooses among routes, and the lowest wins"),
    (settings.OriginateDefault, "cost", "did you mean `metric`?"),
    (settings.OriginateDefault, "type", "did you mean `metric_type`?"),
    (settings.DefaultRoute, "metric", "did you mean `cost`?"),
    (settings.DefaultRoute, "type", "for type 1 or 2, use `metric_type`"),
    (settings.Range, "metric", "did you mean `cost`?"),
    (settings.Range, "notadvertise hidden", "to hide the routes inside, set `advertise: false`"),
    (settings.AreaSettings, "nosummary", "for an area without summaries, set `summaries: false`"),
    (settings.AreaSettings, "stub", "for a stub area, set `type: stub`"),
    (settings.InterfaceSettings, "hello", "did you mean `hello_interval`?"),
    (settings.InterfaceSettings, "metric", "did you mean `cost`?"),
    (settings.InterfaceSettings, "networktype", "did you mean `type`?"),
    (settings.InterfaceSettings, "network", "`type` is the kind of network; `networks` chooses by prefix"),
    (settings.InterfaceSettings, "bandwidth", "set `cost`, or `cost: auto` for one from the link's speed"),
    (settings.InterfaceSettings, "stub", "to advertise it without speaking OSPF, set `passive: true`"),
    (settings.InterfaceSettings, "mtu", "the MTU is the host's; set it with `ip link`"),
    (settings.StaticNeighbor, "priority", "for a neighbor with priority 0, set `eligible: false`"),
    (settings.StaticNeighbor, "routerid id", "a neighbor is named by its `address` on this network"),
    (settings.StaticNeighbor, "cost", "all the neighbors on an interface have its cost"),
]


def for_choice(word: str, choices: list[str]) -> str | None:
    for choice, theirs, answer in _CHOICES:
        if choice in choices and _bare(word) in theirs.split():
            return answer
    meant = misspelt(word, choices)
    return f"did you mean {meant}?" if meant else None


def for_foreign_key(word: str, section: type[Section]) -> str | None:
    known = (
        answer
        for block, theirs, answer in _KEYS
        if issubclass(section, block) and _bare(word) in theirs.split()
    )
    return next(known, None)


def homes(model: type[Section], word: str, place: tuple[str, ...]) -> list[str]:
    """The blocks around or inside this one that have the key: indentation moves it nowhere else."""
    paths = [
        path
        for path, kind in model.kinds()
        if word in kind.model_fields and all(one == other for one, other in zip(path, place, strict=False))
    ]
    paths.sort(key=lambda path: (abs(len(path) - len(place)), "interfaces" not in path))
    return [".".join(path) or "the top level" for path in paths]


def misspelt(word: str, choices: Iterable[str]) -> str | None:
    """The only choice that the word is a slip for, or the start of."""
    word, choices = word.lower().replace("-", "_"), list(choices)
    for matches in (
        [choice for choice in choices if _bare(choice) == _bare(word)],
        [choice for choice in choices if choice.startswith(f"{word}_")],  # `hello` for `hello_interval`
        [choice for choice in choices if _is_slip(_bare(word), _bare(choice)) and f"{choice}_" not in word],
    ):
        if matches:
            return matches[0] if len(matches) == 1 else None
    return None


def _is_slip(word: str, choice: str) -> bool:
    opposite = any(no + word == choice or no + choice == word for no in _NEGATIONS)
    if opposite or re.findall(r"\d", word) != re.findall(r"\d", choice):  # sha1 is no slip for sha512
        return False
    shared = sum(block.size for block in SequenceMatcher(None, word, choice).get_matching_blocks())
    return max(len(word), len(choice)) - shared <= (2 if len(choice) > 7 else 1) < shared


def _bare(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.lower())
