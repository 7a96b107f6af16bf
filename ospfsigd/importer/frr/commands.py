"""The commands that the importer knows, by the block that they stand in.

`idle` is for commands that change nothing that OSPFv2 sends or installs, and `other` for another protocol's.
"""

from ospfsigd.importer.frr.syntax import Grammar

_SOURCES = "<kernel|connected|local|static|rip|isis|bgp|eigrp|nhrp|babel|openfabric|table [table_id:NUMBER]>"
_TERMS = "metric metric:NUMBER|metric-type metric_type:NUMBER|route-map route_map:WORD"
_AUTHENTICATION = "authentication [null|message-digest|key-chain chain:WORD]"
_MD5_KEY = "message-digest-key key_id:NUMBER md5 secret:WORD"
_ENTRY = "name:WORD [seq seq:NUMBER] <permit|deny>"
_AT = "[address:ADDRESS]"

TOP = Grammar(
    {
        "interface": "interface name:WORD [vrf vrf_name:WORD]",
        "ospf": "router ospf [instance:NUMBER] [vrf vrf_name:WORD]",
        "route_map": "route-map name:WORD <permit|deny> seq:NUMBER",
        "key_chain": "key chain name:WORD",
        "bfd": "bfd",
        "vrf": "vrf name:WORD",
        "other_block": """router <bgp|ospf6|rip|ripng|isis|eigrp|babel|openfabric|pim|pim6> ...
            | mpls ldp | l2vpn ... | pbr-map ... | nexthop-group ... | segment-routing | pseudowire ...""",
        "idle_block": "line vty | rpki",
        "end": "end | exit-vrf",
        "exit": "exit | quit",
        "version": "frr version version:WORD",
        "router_id": "[ip] router-id id:ADDRESS [vrf vrf_name:WORD]",
        "forwarding": "ip forwarding",
        "route": """ip route <prefix:PREFIX|network:ADDRESS mask:ADDRESS>
            <gateway:ADDRESS [interface:NAME]|interface:NAME|null0|reject|blackhole>
            {reject|blackhole|distance:NUMBER|tag tag:NUMBER|onlink
            |vrf vrf_name:WORD|table table_id:NUMBER|<bfd|label|color|segments|nexthop-vrf> ...}""",
        "prefix_list": f"""ip prefix-list {_ENTRY}
            <any|prefix:PREFIX {{ge shortest:NUMBER|le longest:NUMBER}}>""",
        "access_list": f"""access-list {_ENTRY}
            <any|prefix:PREFIX [exact-match]|[host] address:ADDRESS|address:ADDRESS wildcard:ADDRESS>""",
        "extended_access_list": f"access-list {_ENTRY} ip ...",
        "install_map": "ip protocol <ospf|static|any> route-map route_map:WORD",
        "other": """ipv6 route ... | ip <mroute|pim|msdp|igmp|multicast|import-table|nhrp> ... | nhrp ...
            | ipv6 <pim|mld> ... | mpls <lsp|label> ... | vni ... | evpn ... | vrrp ...""",
        "idle": """frr defaults ... | hostname ... | domainname ... | password ... | enable [password ...]
            | log ... | debug ... | service ... | banner ... | agentx | smux ... | username ... | zebra ...
            | ipv6 <forwarding|prefix-list|access-list|nht|protocol|router-id> ... | mac access-list ...
            | ip <nht|as-path|community-list|extcommunity-list|large-community-list> ... | bgp ... | dump ...
            | ip protocol <bgp|isis|rip|eigrp|babel|nhrp|openfabric> ... | fpm ...
            | allow-external-route-update
            | ip prefix-list <sequence-number|name:WORD description ...> | access-list name:WORD remark ...
            | configure [terminal] | write ... | copy ... | do ... | show ... | terminal ...
            | [sudo] vtysh""",
    }
)

INTERFACE = Grammar(
    {
        "area": f"ip ospf [instance:NUMBER] area area:AREA {_AT}",
        "cost": f"[ip] ospf cost value:NUMBER {_AT}",
        "priority": f"[ip] ospf priority value:NUMBER {_AT}",
        "hello_interval": f"[ip] ospf hello-interval value:NUMBER {_AT}",
        "dead_interval": f"""[ip] ospf dead-interval
            <value:NUMBER|minimal hello-multiplier hellos:NUMBER> {_AT}""",
        "retransmit_interval": f"[ip] ospf retransmit-interval value:NUMBER {_AT}",
        "transmit_delay": f"[ip] ospf transmit-delay value:NUMBER {_AT}",
        "mtu_ignore": f"ip ospf mtu-ignore {_AT}",
        "passive": f"ip ospf passive {_AT}",
        "type": """[ip] ospf network <broadcast|non-broadcast|point-to-point [dmvpn]
            |point-to-multipoint [non-broadcast|delay-reflood]>""",
        "authentication": f"ip ospf {_AUTHENTICATION} {_AT}",
        "password": f"[ip] ospf authentication-key secret:WORD {_AT}",
        "md5_key": f"[ip] ospf {_MD5_KEY} {_AT}",
        "bfd": "ip ospf bfd [profile name:WORD|multiplier:NUMBER receive:NUMBER transmit:NUMBER]",
        "bandwidth": "bandwidth value:NUMBER",
        "address": """ip address <assigned:ASSIGNED|local:ADDRESS peer far_end:ASSIGNED>
            {secondary|label label:WORD}""",
        "shutdown": "shutdown",
        "lacking": "ip ospf <prefix-suppression|neighbor-filter|mpls> ... | link-params",
        "other": """ip <pim|igmp|nhrp|rip|router|multicast> ... | ipv6 <ospf6|ripng|router|pim|mld|nhrp> ...
            | isis ... | openfabric ... | babel ... | vrrp ... | evpn ... | pbr-policy ... | mpls ...
            | tunnel ... | ipv6 nd <prefix|ra-interval|ra-lifetime|rdnss|dnssl> ...""",
        "idle": """description ... | link-detect | multicast ... | ipv6 <address|nd> ... | ptm-enable
            | ip ospf <retransmit-window|graceful-restart|capability> ...""",
    }
)

OSPF = Grammar(
    {
        "router_id": "[ospf] router-id id:ADDRESS",
        "network": "network prefix:PREFIX area area:AREA",
        "passive": f"passive-interface <default|name:NAME {_AT}>",
        "neighbor": "neighbor address:ADDRESS {priority rank:NUMBER|poll-interval poll:NUMBER}",
        "reference_bandwidth": "auto-cost reference-bandwidth value:NUMBER",
        "area_authentication": "area area:AREA authentication [message-digest]",
        "stub": "area area:AREA stub [no-summary]",
        "nssa": """area area:AREA nssa {translate-candidate|translate-always|translate-never|no-summary
            |suppress-fa
            |default-information-originate {metric metric:NUMBER|metric-type metric_type:NUMBER}}""",
        "nssa_range": "area area:AREA nssa range prefix:PREFIX [not-advertise|cost cost:NUMBER]",
        "range": """area area:AREA range prefix:PREFIX
            {advertise|not-advertise|cost cost:NUMBER|substitute substitute:PREFIX}""",
        "default_cost": "area area:AREA default-cost value:NUMBER",
        "area_access_list": "area area:AREA <import-list|export-list> name:WORD",
        "area_prefix_list": "area area:AREA filter-list prefix name:WORD <in|out>",
        "virtual_link": f"""area area:AREA virtual-link id:ADDRESS
            {{hello-interval hello_interval:NUMBER|dead-interval dead_interval:NUMBER
            |retransmit-interval retransmit_interval:NUMBER|transmit-delay transmit_delay:NUMBER
            |retransmit-window window:NUMBER|{_AUTHENTICATION}|authentication-key secret:WORD|{_MD5_KEY}}}""",
        "redistribute": f"redistribute {_SOURCES} {{{_TERMS}}}",
        "distribute_list": f"distribute-list name:WORD out {_SOURCES}",
        "default_information": f"default-information originate {{always|{_TERMS}}}",
        "default_metric": "default-metric value:NUMBER",
        "summary_address": "summary-address prefix:PREFIX [tag tag:NUMBER|no-advertise]",
        "distance": "distance value:NUMBER",
        "rfc1583": "compatible rfc1583 | ospf rfc1583compatibility",
        "abr_type": "ospf abr-type <cisco|ibm|standard|shortcut>",
        "max_metric": "max-metric router-lsa <administrative|<on-startup|on-shutdown> value:NUMBER>",
        "maximum_paths": "maximum-paths value:NUMBER",
        "spf_timers": "timers throttle spf delay:NUMBER hold:NUMBER longest:NUMBER",
        "lsa_interval": "timers throttle lsa all value:NUMBER",
        "lsa_arrival": "timers lsa <min-arrival|arrival> value:NUMBER",
        "restart": "graceful-restart [grace-period value:NUMBER]",
        "helper": "graceful-restart <helper enable|helper-only>",
        "lacking": """mpls-te ... | mpls ldp-sync ... | router-info ... | pce ...
            | segment-routing <on|global-block|local-block|node-msd|prefix> ...
            | fast-reroute ... | flood-reduction | distance ospf ... | forwarding-address-self
            | area area:AREA <flood-reduction|shortcut enable> | redistribute ospf ...
            | graceful-restart helper <enable id:ADDRESS|planned-only|supported-grace-time ...
                |lsa-check-disable>""",
        "idle": """log-adjacency-changes [detail] | capability opaque | ospf opaque-lsa | refresh timer ...
            | [ospf] write-multiplier ... | aggregation timer ... | proactive-arp | ospf send-extra-data ...
            | socket ... | socket-per-interface | area area:AREA shortcut <default|disable>
            | graceful-restart helper strict-lsa-checking""",
    }
)

ROUTE_MAP = Grammar(
    {
        "match_prefix_list": "match ip address prefix-list name:WORD",
        "match_access_list": "match ip address name:WORD",
        "match_length": "match ip address prefix-len value:NUMBER",
        "match_next_hop": "match ip next-hop [prefix-list] name:WORD",
        "match_interface": "match interface name:WORD",
        "match_tag": "match tag value:NUMBER",
        "set_metric": "set metric value:NUMBER",
        "set_metric_type": "set metric-type <type-1|type-2>",
        "set_tag": "set tag value:NUMBER",
        "set_source": "set src address:ADDRESS",
        "go_on": "on-match <next|goto seq:NUMBER> | continue [seq:NUMBER]",
        "lacking": "match ... | set ... | call ...",  # that matters only if OSPF uses this route-map
        "idle": """description ... | set <community|large-community|extcommunity|comm-list|as-path
            |local-preference|weight|origin|ipv6> ...""",
    }
)

KEY_CHAIN = Grammar(
    {
        "key": "key key_id:NUMBER",
        "secret": "key-string secret:WORD",
        "algorithm": "cryptographic-algorithm <md5|hmac-sha-1|hmac-sha-256|hmac-sha-384|hmac-sha-512>",
        "lifetime": "<send-lifetime|accept-lifetime> ...",
    }
)

BFD = Grammar(
    {
        "profile": "profile name:WORD",
        "peer": "peer ...",
        "multiplier": "detect-multiplier value:NUMBER",
        "receive": "receive-interval value:NUMBER",
        "transmit": "transmit-interval value:NUMBER",
        "lacking": "echo-mode | passive-mode | shutdown | minimum-ttl ...",
        "idle": "echo-interval ... | echo ... | label ... | log-session-changes",
    }
)
