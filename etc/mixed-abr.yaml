# yaml-language-server: $schema=ospfsigd.schema.json
#
# A border router between a signed backbone and an unsigned area, where FRR or BIRD may run.
# Summaries cross the border; external routes do not. Its certificate needs the ABR role, and lists them:
#   ospfsig-te issue te --router-id 10.255.0.2 --range 10.255.0.2/32 --range 10.0.2.0/24 --role abr --summary 10.1.0.0/16 --out .

router_id: 10.255.0.2

signing:
  key: router.key
  certificate: router.cert
  trusted_entities:
    - {id: 1, key_id: 1, public_key: te.pub}

areas:
  - id: 0
    signed: true
    interfaces:
      - name: lo
      - name: eth0

  - id: 1                       # unsigned
    default_route: {cost: 10}   # so that this area reaches the backbone's external routes
    ranges:
      - prefix: 10.1.0.0/16     # the backbone hears one summary for the whole area
    export_filter:              # this router signs what it passes on, so pass on only what belongs here
      - {prefix: 10.1.0.0/16, action: permit}
      - {action: deny}
    interfaces:
      - name: eth1
        authentication:
          keys:
            - {id: 1, algorithm: md5, secret_file: legacy.secret}   # at most 16 bytes
