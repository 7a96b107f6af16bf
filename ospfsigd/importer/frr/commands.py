"""The commands that the importer knows, by the block that they stand in.

`idle` is for commands that change nothing that OSPFv2 sends or installs, `other` for another protocol's that
do not either, and `lacking` for those that we have no equivalent of. Whatever is not here is reported.
"""

from ospfsigd.importer.frr.syntax import Grammar

_SOURCES = "<kernel|connected|local|static|rip|isis|bgp|eigrp|nhrp|babel|openfabric|table [table_id:1-65535]>"
_METRIC = "metric metric:0-16777214|metric-type metric_type:1-2"
_TERMS = f"{_METRIC}|route-map route_map:WORD"
_AUTHENTICATION = "authentication [null|message-digest|key-chain chain:WORD]"
_MD5_KEY = "message-digest-key key_id:1-255 md5 secret:WORD"
_ENTRY = "name:WORD [seq seq:1-4294967295] <permit|deny>"
_TAG = "tag tag:1-4294967295"
_COST = "cost cost:0-16777215"
_AT = "[address:ADDRESS]"
_NOT_OURS = "<connected|local|bgp|isis|rip|eigrp|babel|nhrp|openfabric|table|vnc>"

TOP = Grammar(
    {
        "interface": "interface name:WORD [vrf vrf_name:WORD]",
        "ospf": "router ospf [instance:1-65535] [vrf vrf_name:WORD]",
        "route_map": "route-map name:WORD <permit|deny> seq:1-65535",
        "key_chain": "key chain name:WORD",
        "bfd": "bfd",
        "vrf": "vrf name:WORD",
        "other_block": """router <bgp [as:WORD]|ospf6|rip|ripng|<isis|eigrp|openfabric> name:WORD
                |babel|pim|pim6> [<vrf|view> vrf_name:WORD] [as-notation ...]
            | mpls ldp | l2vpn ... | pbr-map ... | nexthop-group ... | segment-routing | pseudowire ...""",
        "idle_block": "line vty | rpki",
        "end": "end | exit-vrf",
        "exit": "exit | quit",
        "zebra_id": "[ip] router-id id:ADDRESS [vrf vrf_name:WORD]",
        "forwarding": "ip forwarding",
        "route": f"""ip route <prefix:PREFIX|network:ADDRESS mask:ADDRESS>
            <gateway:ADDRESS [interface:NAME]|interface:NAME|reject|blackhole>
            {{reject|blackhole|distance:1-255|{_TAG}|onlink
            |vrf vrf_name:WORD|table table_id:1-4294967295|<bfd|label|color|segments|nexthop-vrf> ...}}""",
        "prefix_list": f"""ip prefix-list {_ENTRY}
            <any|prefix:PREFIX {{ge shortest:0-32|le longest:0-32}}>""",
        "access_list": f"""access-list {_ENTRY}
            <any|prefix:PREFIX [exact-match]|[host] address:ADDRESS|address:ADDRESS wildcard:ADDRESS>""",
        "extended_access_list": f"access-list {_ENTRY} ip ...",
        "install_map": "ip protocol <ospf|static|any> route-map route_map:WORD",
        "next_hop_map": "ip nht <ospf|kernel> route-map route_map:WORD",
        "via_default": "ip nht resolve-via-default",
        "datacenter": "frr defaults datacenter",
        "import_table": "ip import-table table_id:1-252 [distance distance:1-255] [route-map route_map:WORD]",
        "lacking": "fpm <address|connection> ... | mpls label bind ...",
        "other_of_vrf": """ipv6 <route|pim|mld> ... | ip <mroute|pim|msdp|igmp|ssmpingd> ...
            | vni ... | netns ...""",
        "other": "ip <multicast|nhrp> ... | mpls <lsp|label> ... | <nhrp|evpn|vrrp|pbr> ...",
        "hostname": "hostname host:WORD",
        "label": "domainname ...",
        "idle_of_vrf": f"""ipv6 <nht|protocol|router-id> ... | ip <protocol|nht> {_NOT_OURS} ...
            | ip protocol kernel ... | ip nht <static|any> ...""",
        "idle": """frr <version|defaults> ... | password ... | enable password ...
            | log ... | debug ... | service ... | banner ... | agentx | smux ... | username ... | zebra ...
            | ipv6 <forwarding|prefix-list|access-list> ... | mac access-list ...
            | ip <as-path|community-list|extcommunity-list|large-community-list> ... | bgp ... | dump ...
            | fpm use-next-hop-groups | allow-external-route-update | route-map name:WORD optimization
            | ip prefix-list <sequence-number|name:WORD description ...>
            | access-list name:WORD remark ...""",
        "do": "do word:WORD",  # in a file, this is short for `domainname`
        "configure": "configure [terminal]",
        "typed": "enable | <do|write|copy|show|terminal> ... | [sudo] vtysh",  # in no block
    }
)

INTERFACE = Grammar(
    {
        "area": f"ip ospf [instance:1-65535] area area:AREA {_AT}",
        "cost": f"[ip] ospf cost value:1-65535 {_AT}",
        "priority": f"[ip] ospf priority value:0-255 {_AT}",
        "hello_interval": f"[ip] ospf hello-interval value:1-65535 {_AT}",
        "dead_interval": f"""[ip] ospf dead-interval
            <value:1-65535|minimal hello-multiplier hellos:1-20> {_AT}""",
        "retransmit_interval": f"[ip] ospf retransmit-interval value:1-65535 {_AT}",
        "transmit_delay": f"[ip] ospf transmit-delay value:1-65535 {_AT}",
        "mtu_ignore": f"ip ospf mtu-ignore {_AT}",
        "prefix_suppression": f"ip ospf prefix-suppression {_AT}",
        "passive": f"ip ospf passive {_AT}",
        "type": """[ip] ospf network <broadcast|non-broadcast|point-to-point [dmvpn]
            |point-to-multipoint [non-broadcast|delay-reflood]>""",
        "authentication": f"ip ospf {_AUTHENTICATION} {_AT}",
        "password": f"[ip] ospf authentication-key secret:WORD {_AT}",
        "md5_key": f"[ip] ospf {_MD5_KEY} {_AT}",
        "bfd": "ip ospf bfd [profile name:WORD|multiplier:2-255 receive:50-60000 transmit:50-60000]",
        "bandwidth": "bandwidth value:1-10000000",
        "assignment": """ip address <assigned:ASSIGNED|local:ADDRESS peer far_end:ASSIGNED>
            {secondary|label label:WORD}""",
        "shutdown": "shutdown",
        "link_detect": "link-detect",
        "label": "description ...",
        "lacking": "ip ospf <neighbor-filter|mpls> ... | link-params",
        "other": """ip <pim [bfd]|igmp|nhrp|rip|router|multicast|irdp> ...
            | ipv6 <ospf6 [bfd]|ripng|router|pim [bfd]|mld|nhrp> ... | <isis|openfabric> [bfd] ...
            | babel ... | vrrp ... | evpn ... | pbr-policy ... | mpls ... | tunnel ...
            | ipv6 nd <suppress-ra|<prefix|ra-interval|ra-lifetime|rdnss|dnssl> ...>""",
        "idle": """multicast ... | ipv6 <address|nd> ... | ptm-enable
            | ip ospf <retransmit-window|graceful-restart|capability> ...""",
    }
)

OSPF = Grammar(
    {
        "router_id": "[ospf] router-id id:ADDRESS",
        "network": "network prefix:PREFIX area area:AREA",
        "passive": f"passive-interface <default|name:NAME {_AT}>",
        "neighbor": "neighbor address:ADDRESS {priority rank:0-255|poll-interval poll:1-65535}",
        "reference_bandwidth": "auto-cost reference-bandwidth value:1-4294967",
        "area_authentication": "area area:AREA authentication [message-digest]",
        "stub": "area area:AREA stub [no-summary]",
        "nssa": f"""area area:AREA nssa {{translate-candidate|translate-always|translate-never|no-summary
            |suppress-fa|default-information-originate {{{_METRIC}}}}}""",
        "nssa_range": f"area area:AREA nssa range prefix:PREFIX [not-advertise|{_COST}]",
        "range": f"""area area:AREA range prefix:PREFIX
            <advertise [{_COST}]|not-advertise|{{{_COST}|substitute substitute:PREFIX}}>""",
        "default_cost": "area area:AREA default-cost value:0-16777215",
        "area_access_list": "area area:AREA <import-list|export-list> name:WORD",
        "area_prefix_list": "area area:AREA filter-list prefix name:WORD <in|out>",
        "virtual_link": f"""area area:AREA virtual-link id:ADDRESS
            <{{hello-interval hello_interval:1-65535|dead-interval dead_interval:1-65535
            |retransmit-interval retransmit_interval:1-65535|transmit-delay transmit_delay:1-65535
            |retransmit-window window:NUMBER}}
            |[{_AUTHENTICATION}] [authentication-key secret:WORD|{_MD5_KEY}]>""",
        "redistribute": f"redistribute {_SOURCES} {{{_TERMS}}}",
        "distribute_list": f"distribute-list name:WORD out {_SOURCES}",
        "default_information": f"default-information originate {{always|{_TERMS}}}",
        "default_metric": "default-metric value:0-16777214",
        "summary_address": f"summary-address prefix:PREFIX [{_TAG}|no-advertise]",
        "distance": "distance value:1-255",
        "rfc1583": "compatible rfc1583 | ospf rfc1583compatibility",
        "abr_type": "ospf abr-type <cisco|ibm|standard|shortcut>",
        "max_metric": """max-metric router-lsa
            <administrative|on-startup value:5-86400|on-shutdown value:5-100>""",
        "maximum_paths": "maximum-paths value:1-256",
        "spf_timers": "timers throttle spf delay:0-600000 hold:0-600000 longest:0-600000",
        "lsa_interval": "timers throttle lsa all value:0-5000",
        "lsa_arrival": "timers lsa <min-arrival|arrival> value:0-600000",
        "restart": "graceful-restart [grace-period value:1-1800]",
        "helper": "graceful-restart <helper enable|helper-only>",
        "strict_checking": "graceful-restart helper strict-lsa-checking",
        "lacking": """mpls-te [on|router-address] ... | mpls ldp-sync ... | router-info ... | pce ...
            | segment-routing <on|global-block|local-block|node-msd|prefix> ...
            | fast-reroute ... | flood-reduction | distance ospf ... | forwarding-address-self
            | area area:AREA <flood-reduction|shortcut enable> | redistribute ospf ...
            | graceful-restart helper <enable id:ADDRESS|planned-only|supported-grace-time ...
                |lsa-check-disable>""",
        "idle": """log-adjacency-changes [detail] | capability opaque | ospf opaque-lsa | refresh timer ...
            | [ospf] write-multiplier ... | aggregation timer ... | proactive-arp | ospf send-extra-data ...
            | socket ... | socket-per-interface | area area:AREA shortcut <default|disable>""",
    }
)

ROUTE_MAP = Grammar(
    {
        "match_prefix_list": "match ip address prefix-list name:WORD",
        "match_access_list": "match ip address name:WORD",
        "match_length": "match ip address prefix-len value:0-32",
        "match_next_hop": "match ip next-hop [prefix-list] name:WORD",
        "match_interface": "match interface name:WORD",
        "match_tag": "match tag value:1-4294967295",
        "set_metric": "set metric value:NUMBER",
        "set_metric_type": "set metric-type <type-1|type-2>",
        "set_tag": "set tag value:1-4294967295",
        "set_source": "set src address:ADDRESS",
        "go_on": "on-match <next|goto seq:1-65535> | continue [seq:1-65535]",
        "match_our_routes": "match source-protocol <ospf|kernel>",
        "set_distance": "set distance ...",
        # That matters only if OSPF uses this route-map.
        "lacking": """match [ip|ipv6|metric|community|as-path|source-protocol] ...
            | set [ip|metric] ... | call ...""",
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
        "multiplier": "detect-multiplier value:2-255",
        "receive": "receive-interval value:10-60000",
        "transmit": "transmit-interval value:10-60000",
        "lacking": "echo-mode | passive-mode | shutdown | minimum-ttl ...",
        "idle": "echo-interval ... | echo ... | label ... | log-session-changes",
    }
)

_NEIGHBOR = "neighbor name:WORD"

# The blocks of BGP, RIP, IS-IS and the rest. Only a few of their commands look at other protocols' routes.
OTHER = Grammar(
    {
        "family": "address-family <ipv4|ipv6|l2vpn> ...",
        "end_of_family": "exit-address-family",
        "takes_ospf": "redistribute [ipv4] ospf ...",
        "takes_kernel": "redistribute [ipv4] kernel ...",
        "needs_ospf": "mpls-te import ospfv2",
        "distance": "distance bgp external:1-255 internal:1-255 local:1-255 | distance ...",
        "peer_as": f"{_NEIGHBOR} [interface [v6only]] remote-as as:WORD",
        "group": f"{_NEIGHBOR} peer-group",
        "member": f"<{_NEIGHBOR} [interface [v6only]]|bgp listen range range:WORD> peer-group group:WORD",
        "activation": f"{_NEIGHBOR} activate",
        "ipv4_by_default": "bgp default ipv4-unicast",
        "incoming_map": f"{_NEIGHBOR} route-map route_map:WORD in | table-map route_map:WORD",
        "user_of_bfd": f"{_NEIGHBOR} bfd ...",
        "idle": """<neighbor|network|redistribute|timers|maximum-paths|default-information|default-metric
            |aggregate-address|distribute-list|offset-list|passive-interface|log-adjacency-changes
            |route-map> ...
            | <bgp|bmp|coalesce-time|read-quanta|write-quanta|update-delay|import|export|label|nexthop|rd|rt
            |route-target|sid|vni|exit-vni|advertise|advertise-all-vni|advertise-default-gw|advertise-pip
            |advertise-svi-ip|autort|default-originate|dup-addr-detection|flooding|use-es-l3nhg
            |synchronization|auto-summary> ...
            | vnc defaults | response-lifetime ... | exit-vnc
            | <version|route|allow-ecmp|ospf6|area|auto-cost|graceful-restart|stub-router|summary-address> ...
            | interface name:WORD area ... | ipv6 distribute-list ...
            | <net|is-type|metric-style|area-password|domain-password|attached-bit|hostname|topology|mpls-te
            |lsp-gen-interval|lsp-mtu|lsp-refresh-interval|lsp-timers|max-lsp-lifetime|purge-originator
            |set-overload-bit|spf|spf-delay-ietf|spf-interval|fast-reroute|fabric-tier> ...
            | <segment-routing|mpls> word:WORD ...
            | <eigrp|metric|variance|babel|match|set|backup-group|rp|ssm|ecmp|join-prune-interval
            |autorp|bsr|msdp|spt-switchover|keep-alive-timer|register-suppress-time> ...""",
    }
)

IDLE = Grammar({"idle": "<access-class|exec-timeout|login|ipv6 access-class|rpki word:WORD> ..."})

GRAMMARS = (TOP, INTERFACE, OSPF, ROUTE_MAP, KEY_CHAIN, BFD, OTHER)
