# yaml-language-server: $schema=ospfsigd.schema.json
#
# Plain OSPF in one area. Check a file with: ospfsigd -c FILE --check

router_id: 10.255.0.1           # unique in the network; usually the loopback's address

areas:
  - id: 0
    interfaces:
      - name: lo                # advertises its addresses, but for 127.0.0.0/8
      - name: eth0              # a LAN with other routers
      - name: eth1              # a link to one other router
        type: point-to-point
        cost: 20
      - name: eth2              # hosts only: advertised, but no OSPF is spoken there
        passive: true
