"""What users of FRR's vtysh and BIRD's birdc type, and what it is here. ctl_words.py reads these tables."""

from typing import NamedTuple

from ospfsigd.wire.lsa import KIND_NAMES


class Advice(NamedTuple):
    """Stands for a command that we lack, or that would change something if we guessed."""

    text: str


Words = dict[str, str | Advice]

# These change something, so no word of theirs may be cut short.
SPELT_OUT = frozenset(
    {"clear", "drain", "forget-key", "graceful-restart", "reload", "retire-key", "revoke", "undrain"}
)


def _advise(words: str, text: str) -> Words:
    return dict.fromkeys(words.split(), Advice(text))


_EDIT = "edit the file, check it with `ospfsigd --check`, and apply it with `ospfsigctl reload`"
_WATCH = "`ospfsigctl trace` shows packets, and `ospfsigctl events` shows changes"
_SERVICE = "systemctl stops and restarts the daemon; see also `ospfsigctl drain` and `graceful-restart`"
_ONE_AT_A_TIME = "`ospfsigctl clear neighbor ID` resets one adjacency; nothing else can be cleared"
_INSTANCE = _advise("vrf", "each VRF has its own daemon: name it with `ospfsigctl --instance NAME`")
_IN_THE_KERNEL = "`ip route` has the kernel's routes, and `ospfsigctl show routes` has OSPF's"

# After each phrase: the other words that may follow, and the phrase that each leads to.
PHRASES: dict[str, Words] = {
    "": {
        **_advise("configure write copy router no", _EDIT),
        **_advise("debug undebug terminal monitor echo dump", _WATCH),
        **_advise("down restart disable", _SERVICE),
        **_advise("max-metric", "`ospfsigctl drain` turns transit traffic away"),
    },
    "show": {
        "ip": "show ip",
        "ospf": "show ospf",
        "neighbours": "show neighbors",
        "running-config": "show config",
        "configuration": "show config",
        "protocols": "show protocols",
        "version": "--version",
        "topology": "topology",
        "lsadb": "show lsadb",
        "lsdb": "show database",
        **_advise("startup-config", "that is the file; `ospfsigctl show config` has the settings in force"),
        **_advise("logging debugging", f"the log is in the journal; {_WATCH}"),
        **_advise("ipv6 bgp", "ospfsigd runs OSPFv2 alone: see `ospfsigctl status`"),
        **_INSTANCE,
    },
    "show ospf": {
        "state": "show state",
        "virtual-links": "show interfaces",
        **_advise("border-routers", "`ospfsigctl show database --type router` has each one's B and E flags"),
        **_advise("graceful-restart", "`ospfsigctl show neighbors` marks those that are restarting"),
    },
    "show interfaces": {"traffic": "show counters"},
    "show routes": {"static": "show static-routes"},
    "clear": {
        "ip": "clear",
        "ospf": "clear",
        "neighbors": "clear neighbor",
        "neighbour": "clear neighbor",
        **_advise("process interface counters", _ONE_AT_A_TIME),
    },
}
# Phrases that only lead on: any word that can follow the second can follow the first.
LEADS_ON = {"show ip": "show", "show ospf": "show"}
# What a phrase that is not ours means, when it ends there.
MEANINGS = {
    "show ip": "show",
    "show ospf": "status",
    "show protocols": "status",
    "show lsadb": "show database",
    "show state": "show database --type router --detail",
}

# After a whole command: words that stand for options. One that takes a value takes the next word.
PROTOCOL_NAMES: Words = {"ospf1": ""}  # what BIRD calls its OSPF, by default. It is never cut short
_DETAIL: Words = {"detail": "--detail", "all": "--detail"}
_FORMS: Words = {"json": "--json", **_DETAIL, "brief": "", **PROTOCOL_NAMES, **_INSTANCE}
_SUMMARY: Words = {"json": "--json", "all": "", "detail": "", **PROTOCOL_NAMES}
_LSA_FILTERS: Words = {**_FORMS, "area": "--area", "type": "--type", "lsid": "--id"}
KEYWORDS: dict[str, Words] = {
    "status": _SUMMARY,
    "diagnose": {"json": "--json"},
    "explain": {"json": "--json"},
    "topology": _SUMMARY,
    "show status": _SUMMARY,
    "show ospf": _SUMMARY,
    "show protocols": {**_SUMMARY, "ospf": ""},
    "show config": {"json": "--json", "ospf": "", "ospfd": ""},
    "show interfaces": {**_FORMS, "br": "", "summary": ""},
    "show bfd": {**_FORMS, "peers": "", "sessions": ""},
    "show routes": {
        **_FORMS,
        "ospf": "",
        "protocol": "",
        "primary": "",
        "for": "--match longest",
        "in": "--match longer",
        "longer-prefixes": "--match longer",
        **_advise("summary count", "`ospfsigctl status` counts the routes"),
        **_advise("kernel connected bgp table export", _IN_THE_KERNEL),
        **_advise("where filter", "filter the output of `ospfsigctl show routes --json`"),
    },
    "show database": {
        **_LSA_FILTERS,
        **{kind: f"--type {kind} --detail" for kind in KIND_NAMES.values()},
        "nssa-external": "--type nssa --detail",
        "adv-router": "--router",
        "self-originate": "--router self",
        **_advise("database-summary", "`ospfsigctl status` counts the LSAs"),
        **_advise("max-age", "`ospfsigctl show database` lists those with an age of 3600"),
    },
    "show lsadb": {
        **_LSA_FILTERS,
        "router": "--router",
        "self": "--router self",
        "global": "--type external",
        "link": "--type opaque-link",
    },
}
KEYWORDS_OF_OTHER_SUBJECTS = _FORMS
