# yaml-language-server: $schema=ospfsigd.schema.json
#
# A router inside a signed area. Its three key files come from the Trusted Entity:
#   ospfsig-te init te --id 1
#   ospfsig-te issue te --router-id 10.255.0.1 --range 10.255.0.1/32 --range 10.0.1.0/24 --out .
# The ranges must cover every subnet that the router is on.

router_id: 10.255.0.1

signing:
  key: router.key               # paths are relative to this file
  certificate: router.cert
  trusted_entities:
    - {id: 1, key_id: 1, public_key: te.pub}

areas:
  - id: 0
    signed: true                # every router in the area must agree
    interfaces:
      - name: lo
      - name: eth0              # its packets are signed too, so it needs no shared secret
