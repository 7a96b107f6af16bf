# Every key that the first release has, away from its default.
router_id: 10.255.0.7
control_socket: /run/other/ospf.sock
state_dir: state
log_level: debug
metrics: {address: 127.0.0.2, port: 9000}
kernel:
  table: 100
  protocol: 99
  metric: 30
  preferred_source: 10.255.0.7
  filter: [{prefix: 10.9.0.0/16, min_length: 20, max_length: 28, action: deny}]
signing:
  key: router.key
  certificate: router.cert
  next_key: next.key
  next_certificate: router-2.cert
  trusted_entities:
    - {id: 3, key_id: 1, public_key: te.pub, algorithm: rsa-sha256}
    - {id: 3, key_id: 2, public_key: te-2.pub, replaces: 1}
  algorithms: [ed25519, rsa-sha256, rsa-md5]
  max_transit_delay: 30
  te_key_dist_interval: 600
  strict_ranges: true
  revoked: [10.255.0.8, {router_id: 10.255.0.9, up_to: 2024-05-06T07:08:09Z}]
redistribute:
  - source: kernel
    metric: 50
    metric_type: 1
    tag: 7
    rules: [{prefix: 192.0.2.0/24, metric: 5, metric_type: 2, tag: 8, forwarding_address: 10.0.1.9}]
  - connected
originate_default: {always: true, metric: 11, metric_type: 1, tag: 9}
aggregates: [{prefix: 172.16.0.0/12, cost: 70, tag: 10}, {prefix: 198.18.0.0/15, advertise: false}]
rfc1583_compatibility: true
stub_router: {on_startup: 15}
graceful_restart: {period: 90, helper: false}
spf: {initial_delay_ms: 5, short_delay_ms: 50, long_delay_ms: 500, time_to_learn_ms: 700, holddown_ms: 2000}
flooding: {min_ls_interval_ms: 2000, min_ls_arrival_ms: 500, packets_per_second: 1000}
limits:
  lsas: 90000
  lsas_per_router: 40000
  database_megabytes: 200
  database_megabytes_per_router: 100
  external_lsas: 30000
  exit_overflow_interval: 60
  neighbors_per_interface: 20
  held_lsas: 500
  held_megabytes: 2
  wasted_signature_checks: 100
  receive_queue_megabytes: 4
  control_clients: 5
areas:
  - id: 0
    signed: true
    signing: {max_transit_delay: 20}
    interfaces:
      - lo
      - name: eth0
        type: broadcast
        cost: 25
        priority: 4
        address: 10.0.1.7
        mtu_ignore: true
        hello_interval: 2
        dead_interval: 7
        retransmit_interval: 3
        transmit_delay: 2
        bfd: {interval_ms: 50, multiplier: 4}
        authentication:
          keys:
            - id: 1
              algorithm: hmac-sha512
              secret: an example
              send_from: 2024-01-02T00:00:00Z
              send_until: 2090-01-01T00:00:00Z
              accept_from: 2024-01-01T00:00:00Z
              accept_until: 2090-01-02T00:00:00Z
            - {id: 2, algorithm: md5, secret_file: link.secret}
      - {name: "tun*", type: point-to-point, unnumbered: true, authentication: {password: example}}
  - id: 1
    ranges: [{prefix: 10.1.0.0/16, cost: 40}, {prefix: 10.11.0.0/16, advertise: false}]
    import_filter: [{prefix: 10.3.0.0/16, action: deny}]
    export_filter: [{prefix: 10.12.0.0/16, action: deny}]
    interfaces:
      - name: eth1
        type: nbma
        poll_interval: 60
        neighbors: [10.1.1.2, {address: 10.1.1.3, eligible: false}]
        authentication: {password_file: link.password}
  - id: 0.0.0.2
    type: nssa
    default_route: {cost: 33, metric_type: 1}
    nssa: {translator: always, stability_interval: 10, ranges: [{prefix: 203.0.113.0/24, tag: 12}]}
    interfaces: [{name: eth2, type: point-to-multipoint, multicast: false, neighbors: [10.2.1.2]}]
  - id: 3
    type: stub
    summaries: false
    default_route: {cost: 44}
    interfaces: [{name: eth3, passive: true}]
  - id: 4
    signed: true
    virtual_links: [{router_id: 10.255.0.6, hello_interval: 5}]
    interfaces: [eth4]
