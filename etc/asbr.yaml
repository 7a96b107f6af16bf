# yaml-language-server: $schema=ospfsigd.schema.json
#
# A router that brings outside routes into a signed area. Its certificate needs the ASBR role, and lists them:
#   ospfsig-te issue te --router-id 10.255.0.3 --range 10.255.0.3/32 --range 10.0.3.0/24 --role asbr --external 198.51.100.0/24 --external 172.16.0.0/12 --external 192.0.2.0/24 --default-route --out .

router_id: 10.255.0.3

signing:
  key: router.key
  certificate: router.cert
  trusted_entities:
    - {id: 1, key_id: 1, public_key: te.pub}

redistribute:
  - source: kernel              # static routes, and those of other daemons
    rules:                      # the first match decides; what matches none is permitted
      - {prefix: 198.51.100.0/24, metric: 5, metric_type: 1, tag: 65001}
      - {prefix: 172.16.0.0/12, max_length: 24}
      - {action: deny}
  - source: connected           # subnets of interfaces that are in no area, here 192.0.2.0/24

aggregates:
  - prefix: 172.16.0.0/12       # one LSA for all the routes inside

originate_default: {}           # while the kernel has a default route from outside OSPF

areas:
  - id: 0
    signed: true
    interfaces:
      - name: lo
      - name: eth0
        type: point-to-point
        bfd: {interval_ms: 100, multiplier: 3}
