"""The words of BIRD's language that a finding may quote. Any other word, text or number may be a secret."""

from collections.abc import Iterable
from itertools import takewhile

SECRET_WORDS = ("password", "key")

_WORDS = """
accept action aggregator algorithm all area attribute authentication babel bcast bfd bgp blackhole bmp
broadcast buffer case check class cost cost2 count cryptographic dead debug default define delay description
dest device direct disabled dscp ecmp else export external filter from function gateway generate graceful gw
hello hidden id if ifindex ifname igp import include instance interface interval ipv4 ipv6 kernel l3vpn
learn len length limit link log mask merge metric min mode multihop multiplier nbma neighbor neighbors net
netmask networks no nonbroadcast none nssa off on onlink opaque ospf passive passwords paths peer persist
pipe pointomultipoint pointopoint poll preference preferred primary priority proto protocol ptmp ptp radv
real receive recursive reject restart retransmit return rip roa_check route router routes rpki rx scan scope
security simple source static strict stub stubnet summary table template then tick time to translator
transmit ttl tx type v2 v3 via virtual vrf wait weight where yes bgp_community bgp_ext_community
bgp_large_community bgp_local_pref bgp_med bgp_next_hop bgp_origin bgp_path igp_metric krt_metric krt_mtu
krt_prefsrc krt_realm krt_scope krt_source ospf_metric1 ospf_metric2 ospf_router_id ospf_tag
"""
_KEYWORDS = frozenset(_WORDS.split())


def shown(name: str) -> str:
    return f"`{name}`" if name in _KEYWORDS else "a name here"


def quoted(words: Iterable[str]) -> str:
    """The keywords that a statement begins with."""
    given = list(words)
    known = list(takewhile(_KEYWORDS.__contains__, given))
    known += [word for word in given[len(known) : len(known) + 1] if word in SECRET_WORDS]
    return " ".join([*known, "..."] if 0 < len(known) < len(given) else known)
