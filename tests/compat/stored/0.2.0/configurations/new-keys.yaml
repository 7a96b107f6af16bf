# The keys that 0.2.0 added, away from their defaults. 0.1.0's everything.yaml has the others.
router_id: auto
auto_router_id: {prefer: lowest, interfaces: ["eth*"]}
vrf: red
monitor_group: netops
merge_external: false
auto_cost: {reference_mbps: 40000, unknown_speed_cost: 77}
subnets: {each: true, point_to_point_from: 30, advertise_peers: false, host_cost: 3, loopback_subnets: true}
kernel: {max_next_hops: 8, next_hop_objects: false}
static_routes:
  - {prefix: 192.0.2.0/24, gateway: 10.0.1.9, interface: eth0, onlink: true, distance: 120}
  - {prefix: 198.51.100.0/24, gateway: 10.7.0.1, recursive: true}
  - {prefix: 203.0.113.0/25, discard: unreachable}
  - {prefix: 203.0.113.128/25, discard: blackhole, install: false}
redistribute:
  - source: kernel
    protocols: [bgp, 99]
    table: 200
    interfaces: ["wan*"]
    include_default: true
    forwarding_address: none
    rules:
      - {prefix: 100.64.0.0/10, min_length: 16, max_length: 24, action: deny}
      - {protocols: [bgp], interfaces: [wan0], kernel_metric: 40, tag: 6}
  - {source: connected, include_ospf: true}
  - static
originate_default: {forwarding_address: gateway}
aggregates: [{prefix: 172.16.0.0/12, discard: false}]
stub_router: {on_shutdown: 5, always: true}
limits: {signature_workers: 1, monitor_clients: 3}
areas:
  - id: 0
    stub_networks:
      - {prefix: 10.50.0.0/16, cost: 9, summary: true}
      - {prefix: 10.51.0.0/24, advertise: false}
    interfaces:
      - {name: eth0, cost: auto, expected_routers: [10.255.0.2], wait_interval: 3, ttl_security: "on"}
      - {networks: [10.8.0.0/16], exclude: [eth9], hello_multiplier: 4, ttl_security: send-only}
  - id: 1
    ranges: [{prefix: 10.1.0.0/16, discard: false}]
    virtual_links:
      - router_id: 10.255.0.6
        dead_interval: 50
        retransmit_interval: 7
        transmit_delay: 3
        authentication: {password: example}
    interfaces: [eth1]
  - id: 2
    type: nssa
    default_route: {advertise: false}
    nssa:
      ranges: [{prefix: 198.18.0.0/15, discard: false}]
      ranges_cover_own: true
      suppress_forwarding_address: true
      originate_default: {metric: 13, metric_type: 1}
    interfaces: [eth2]
  - id: 3
    type: nssa
    default_route: {summary: true}
    nssa: {redistribute: false}
    interfaces: [eth3]
