# The Debian package on the control host, from `make deb`. Empty: ospfsigd is installed already.
ospfsigd_package: ""
# With false, /etc/ospfsigd/ospfsigd.yaml is yours: for an import that needed your hand, or a new router.
ospfsigd_import: true
ospfsigd_bird_file: /etc/bird/bird.conf
ospfsigd_name: "{{ inventory_hostname }}"

# On the control host: the TE's folder, routers.yaml, and the routers' public keys and certificates.
ospfsigd_home: "{{ inventory_dir }}/ospfsigd"
ospfsigd_te_id: 1
# The wanted generation of a router's key, and the wanted id of the TE's. Empty: as it is now, or else 1.
ospfsigd_key: ""
ospfsigd_te_key: ""
# Of new routers' keys and a new TE; and of the next TE key, if that is to differ from the last.
ospfsigd_algorithm: ed25519
ospfsigd_te_algorithm: ""
# Router IDs that a new TE key must not certify, being stolen or gone.
ospfsigd_skip: []

# Seconds for a router to converge. After a reload, it goes back a minute later unless Ansible confirms.
ospfsigd_timeout: 120
# `-e ospfsigd_serial=N` changes how many routers are taken at a time, which is 2.
