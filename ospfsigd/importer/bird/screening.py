"""Every option of every protocol is one that the importer knows, in a place where BIRD takes it.

Any other is reported and removed, so that no later part obeys it. The parts that read an area, an interface
or a route do the same for what those hold.
"""

import re

from ospfsigd.importer.bird.definitions import KINDS, TAKEN_OVER, Definitions, Protocol
from ospfsigd.importer.bird.options import NO_EQUIVALENT
from ospfsigd.importer.bird.structure import Statement
from ospfsigd.importer.remarks import Remarks


def _forms(text: str) -> re.Pattern[str]:
    """Forms stand between commas. V is a value, and S a switch, which may be left out."""
    either = "|".join(re.sub(r"\n *", "", form).strip() for form in text.split(","))
    return re.compile(either.replace(" S", "( V)?").replace("V", r"(\S+|\(.*\))"))


_FAMILY = _forms("(ipv[46]|vpn[46]|roa[46]|flow[46]|aspa|mpls|evpn)( (multicast|mpls|sadr))?")
_OF_ANY = _forms("disabled S, debug.*, mrtdump.*, description V, hostname V, vrf V, router id V")
_OF_A_CHANNEL = _forms(
    """table V, preference V, (import|export) (all|none|filter S|where .+), import keep filtered S, debug.*,
    (import|export|receive) limit off, (import|export) table S, rpki reload S"""
)
_LIMITS = "(import|export|receive|route) limit .+"
_OF_A_KIND = {
    "ospf": _forms(
        """area .+, tick V, rfc5838 S, rfc1583compat S, instance id V, stub router S, ecmp S( limit V)?,
        merge external S, graceful restart( time)? S"""
    ),
    "kernel": _forms(
        """learn S, persist S, scan time V, kernel table V, metric V, graceful restart S, device routes S,
        merge paths S( limit V)?, netlink rx buffer V"""
    ),
    "device": _forms("scan time V"),
    "direct": _forms("interface .+, check link S"),
    "static": _forms("route .+, check link S, igp table V"),
    "pipe": _forms("peer table V, mode transparent"),
    "bfd": _forms("interface .+, multihop, neighbor .+, accept .+, strict bind S, zero udp6 .+"),
    # Of these, staying.py and precedence.py read what bears on OSPF. The rest concerns their own sessions.
    "bgp": _forms(
        f"""{_LIMITS}, (local|neighbor|interface|direct|multihop|source|dynamic|strict|free|check|bfd|ttl
        |password|key|keys|authentication|setkey|passive|confederation|rr|rs|allow|enable|require|graceful|long
        |min|max|interpret|enforce|capabilities|advertise|disable|hold|startup|keepalive|send|connect
        |error|path|med|deterministic|igp|prefer|default|next|missing|gateway|secondary|add|onlink
        |start|tx|extended|aigp|cost|mandatory|base|validate)( .+)?"""
    ),
    "rip": _forms(
        f"""{_LIMITS}, (interface|infinity|ecmp|port|period|garbage|timeout|honor|authentication
        |passwords?)( .+)?"""
    ),
    "babel": _forms(f"{_LIMITS}, (interface|randomize)( .+)?"),
}
_WITH_BLOCKS = _forms(
    """(area|interface|stubnet|virtual link|password|key) .+, networks, external, neighbors, passwords,
    multihop"""
)
_WITH_CODE = _forms("route .+, (import|export) filter, (debug|mrtdump).*")
_MAIN_TABLES = {True: ("master4", "master6"), False: ("master",)}


def screen(definitions: Definitions, remarks: Remarks) -> None:
    screening = _Screening(definitions, remarks)
    for protocol in definitions.protocols:
        if protocol.kind in KINDS:
            screening.protocol(protocol)
        else:
            remarks.lost(
                protocol.place, "the importer does not know what this protocol does with OSPF's routes"
            )
    definitions.protocols = [each for each in definitions.protocols if each.kind in KINDS]


def _is(option: Statement, *forms: re.Pattern[str] | None) -> bool:
    text = " ".join('""' if token.text[0] in "'\"" else token.text for token in option.head[:200])
    text += " )" * (len(option.head) > 200)
    return any(form and form.fullmatch(text) for form in forms)


class _Screening:
    def __init__(self, definitions: Definitions, remarks: Remarks) -> None:
        self._definitions = definitions
        self._remarks = remarks
        self._verdicts: dict[tuple[int, str], bool] = {}  # a template's options are judged once

    def protocol(self, protocol: Protocol) -> None:
        kind, has_channels = protocol.kind, self._definitions.has_channels
        channels = [each for each in protocol.options if _is(each, _FAMILY)]
        if has_channels and kind in ("kernel", "static") and not channels:
            self._remarks.lost(protocol.place, "BIRD refuses this, since it has no channel such as `ipv4;`")
        own = [each.words for each in protocol.options[protocol.inherited :] if _is(each, _FAMILY)]
        if own.count(["ipv4"]) > 1 or (kind == "ospf" and ["ipv6"] in own):
            self._remarks.lost(protocol.place, "BIRD refuses this: it can have one channel for IPv4")
        is_for_others = (
            bool(channels) and kind != "device" and all(each.words[0] != "ipv4" for each in channels)
        )
        for route in protocol.named("route") if own == [["ipv6"]] else ():
            if route.head[1:] and route.head[1].kind == "PREFIX":
                self._remarks.lost(route.place, "BIRD refuses an IPv4 route in a channel for IPv6")
        if kind not in _OF_A_KIND or is_for_others:
            return
        for option in protocol.options:
            if (id(option), kind) not in self._verdicts:
                self._verdicts[id(option), kind] = self._keeps(option, kind)
        protocol.options = [each for each in protocol.options if self._verdicts[id(each), kind]]

    def _keeps(self, option: Statement, kind: str) -> bool:
        if _is(option, _FAMILY) and kind not in ("device", "bfd", "pipe"):
            self._check_end(option)
            if option.words[0] == "ipv4" and option.body:
                own = _OF_A_KIND[kind] if kind in ("bgp", "rip", "babel") else None
                option.body = [each for each in option.body if self._is_known(each, kind, _OF_A_CHANNEL, own)]
            return True
        is_channel = kind == "pipe" or not self._definitions.has_channels
        if not is_channel and _is(option, _OF_A_CHANNEL) and not _is(option, _OF_ANY):
            self._remarks.lost(
                option.place, "BIRD 2 refuses this outside a channel, and BIRD 1 has no channels"
            )
            return False
        return self._is_known(option, kind, _OF_ANY, _OF_A_KIND[kind], _OF_A_CHANNEL)

    def _is_known(self, option: Statement, kind: str, *forms: re.Pattern[str] | None) -> bool:
        if not _is(option, *forms):
            self._remarks.lost(option.place, NO_EQUIVALENT)
            return False
        tables = {*self._definitions.tables, *_MAIN_TABLES[self._definitions.has_channels]}
        match option.words:
            case ["table", name] | ["peer" | "igp", "table", name] if name not in tables:
                self._remarks.lost(option.place, "these files do not define that table")
            case ["import" | "export", "filter", name] if name not in self._definitions.filters:
                self._remarks.lost(option.place, "these files do not define that filter")
        if kind == "ospf" or kind in TAKEN_OVER:
            return self._has_its_shape(option)
        self._check_end(option)
        return True

    def _has_its_shape(self, option: Statement) -> bool:
        self._check_end(option)
        if option.body is None or _is(option, _WITH_CODE):
            return True
        if not _is(option, _WITH_BLOCKS):
            self._remarks.lost(option.place, "BIRD takes no block here; is a semicolon missing?")
            return False
        option.body = [each for each in option.body if self._has_its_shape(each)]
        return True

    def _check_end(self, option: Statement) -> None:
        if option.body is not None and option.block[1].text == ";" and not _is(option, _WITH_CODE):
            self._remarks.lost(option.place, "BIRD refuses the semicolon that this block begins with")
        if option.semicolons != 1:
            self._remarks.lost(option.place, "BIRD refuses the file unless one semicolon ends this")
