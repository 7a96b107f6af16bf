"""Pydantic's errors in an operator's words, with the likely fix and never a secret.

People act on a hint, and the file then passes. So a hint comes only from a slip of the keyboard or of the
indentation, or from a word that we know. Looking alike is not enough: non-broadcast is no broadcast.
"""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

from pydantic_core import ErrorDetails

from ospfsigd.config import settings
from ospfsigd.config.host_settings import StaticRoute
from ospfsigd.config.section import Location, Section

_WORD = re.compile(r"[\w-]{0,40}")
_DEMANDS = {
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "int_parsing": "must be a whole number",
    "int_parsing_size": "must be a smaller number",
    "int_type": "must be a whole number",
    "greater_than_equal": "must be at least {ge}",
    "less_than_equal": "must be at most {le}",
    "string_type": "must be text; put it in quotes",
    "too_long": "can have at most {max_length} items",
    "literal_error": "must be {expected}",
    "enum": "must be {expected}",
    "value_error": "{error}",
}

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


def describe(model: type[Section], error: ErrorDetails) -> str:
    location, kind, value = error["loc"], error["type"], error["input"]
    keys = [step for step in location if isinstance(step, str)]
    if not keys:
        return f"the file must hold keys and values, starting with `{next(iter(model.model_fields))}:`"
    section = _section_at(model, location[:-1])
    if kind == "extra_forbidden":
        return _unknown_key(model, keys, value)
    if kind == "missing":
        return _missing_key(section, keys, value)
    subject = keys[-1] if isinstance(location[-1], str) else f"an item of {keys[-1]}"
    if kind == "tuple_type":
        return f"{subject} must be a list; start each item with a dash, or put them in [brackets]"
    at_fault = _section_at(model, location)
    if at_fault is settings.Authentication and kind in ("model_type", "literal_error"):
        name = next(key for key in keys if key.endswith("authentication"))
        return f"{name} must be `none` or `certified`, or hold keys, password or password_file"
    if kind == "model_type":
        return _not_a_mapping(subject, at_fault)
    if value in ("", None):
        return f"{subject} has no value; give it one or remove it"
    demand = _DEMANDS.get(kind, "is not valid").format_map(error.get("ctx", {}))
    if not _may_quote(keys, value):
        return f"{subject} {demand}"
    if kind in ("literal_error", "enum"):
        hint = _hint_for_choice(value, re.findall(r"'(.+?)'", demand))
        demand += f"; {hint}" if hint else ""
    return f"{subject}: `{value}` " + demand.replace("'", "")


def meant_key(model: type[Section], error: ErrorDetails) -> str | None:
    """The key that an unknown one may stand for. It is a guess, good only for keeping quiet about echoes."""
    if error["type"] != "extra_forbidden":
        return None
    return _nearest(_word(str(error["loc"][-1])), _section_at(model, error["loc"][:-1]).model_fields, 0.6)


def _unknown_key(model: type[Section], keys: list[str], value: object) -> str:
    section = _section_at(model, tuple(keys[:-1]))
    valid = section.model_fields
    word = _word(keys[-1])
    if word in valid:
        return f"`{word}` needs a colon and then a space before its value"
    if "authentication" in keys[:-1] and not (value and word == keys[-1]):
        # YAML makes a key of what follows a comma in {secret: a,b}.
        return f"unknown key; quote a secret that has a comma in it. Valid here: {', '.join(valid)}"
    homes = _homes(model, word, tuple(keys[:-1]))
    if "authentication" in keys[:-1] and not homes and not _nearest(word, valid, 0.75):
        return f"unknown key; valid here: {', '.join(valid)}"
    if known := _hint_for_foreign_key(word, section):
        return f"unknown key `{word}`; {known}"
    meant = _misspelt(word, valid)
    if homes:
        hint = f"check the indentation, as it belongs in {' or '.join(homes[:3])}"
        return f"unknown key `{word}` here; {hint}" + (f"; or did you mean `{meant}`?" if meant else "")
    if meant:
        return f"unknown key `{word}`; did you mean `{meant}`?"
    return f"unknown key `{word}`; valid here: {', '.join(valid)}"


def _missing_key(section: type[Section], keys: list[str], mapping: object) -> str:
    if isinstance(mapping, dict):
        strangers = [_word(key) for key in mapping if key not in section.model_fields]
        if any(_misspelt(word, section.model_fields) == keys[-1] for word in strangers[:20]):
            return ""  # it is only misspelt, which is said on its own line
    return f"`{keys[-1]}` is missing" + (f" from this entry of {keys[-2]}" if len(keys) > 1 else "")


def _not_a_mapping(subject: str, section: type[Section]) -> str:
    keys = ", ".join(section.model_fields)
    if any(field.is_required() for field in section.model_fields.values()):
        return f"{subject} must hold keys and values ({keys})"
    return f"{subject} must hold keys and values ({keys}), or {{}} for the defaults"


def _may_quote(keys: list[str], value: object) -> bool:
    """A slip of indentation can put a secret into its neighbor's value, so be wary around one."""
    if any(key.endswith("authentication") for key in keys) or not isinstance(value, str):
        return False
    return len(value) <= 60 and not re.search("secret|passw|-----", value, re.IGNORECASE)


def _section_at(model: type[Section], location: Location) -> type[Section]:
    for step in location:
        if isinstance(step, str):
            model = model.subsection(step) or model
    return model


def _word(key: str) -> str:
    """The start of a key: in `password:x` the rest is a value."""
    match = _WORD.match(key.strip())
    return match[0] if match else ""


def _nearest(word: str, choices: Iterable[str], cutoff: float) -> str | None:
    word, choices = word.lower(), list(choices)
    longer = [choice for choice in choices if choice.startswith(f"{word}_")]  # `hello` for `hello_interval`
    matches = longer if len(longer) == 1 else get_close_matches(word, choices, 1, cutoff)
    return matches[0] if matches else None


def _hint_for_choice(word: str, choices: list[str]) -> str | None:
    for choice, theirs, answer in _CHOICES:
        if choice in choices and _bare(word) in theirs.split():
            return answer
    meant = _misspelt(word, choices)
    return f"did you mean {meant}?" if meant else None


def _hint_for_foreign_key(word: str, section: type[Section]) -> str | None:
    known = (
        answer
        for block, theirs, answer in _KEYS
        if issubclass(section, block) and _bare(word) in theirs.split()
    )
    return next(known, None)


def _homes(model: type[Section], word: str, place: tuple[str, ...]) -> list[str]:
    """The blocks around or inside this one that have the key: indentation moves it nowhere else."""
    paths = [
        path
        for path, kind in model.kinds()
        if word in kind.model_fields and all(one == other for one, other in zip(path, place, strict=False))
    ]
    paths.sort(key=lambda path: (abs(len(path) - len(place)), "interfaces" not in path))
    return [".".join(path) or "the top level" for path in paths]


def _misspelt(word: str, choices: Iterable[str]) -> str | None:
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
