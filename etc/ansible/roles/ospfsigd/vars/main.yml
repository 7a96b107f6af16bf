# What follows from the defaults, from the router (tasks/read.yml) and from the TE's folder.
ospfsigd_old: "{{ ospfsigd_active.stdout_lines | intersect(['frr', 'bird']) | first | default('') }}"
ospfsigd_importer: >-
  {{ 'vtysh -c "show running-config" | ospfsigctl import frr -' if ospfsigd_old == 'frr'
     else 'ospfsigctl import bird ' ~ ospfsigd_bird_file | quote }}

ospfsigd_routers: "{{ ansible_play_hosts | map('extract', hostvars) }}"
ospfsigd_id: "{{ ospfsigd_now.config.router_id }}"
ospfsigd_signing: "{{ ospfsigd_now.config.signing | default({}, true) }}"
ospfsigd_trusted: "{{ ospfsigd_signing.trusted_entities | default([], true) | rejectattr('replaces') }}"
ospfsigd_is_signed: "{{ ospfsigd_now.areas | map(attribute='signed') is any }}"
ospfsigd_unsigned: "{{ ospfsigd_now.areas | rejectattr('signed') | map(attribute='id') }}"

ospfsigd_te: "{{ ospfsigd_home }}/te"
ospfsigd_te_key_id: >-
  {{ ospfsigd_te_key | int or (query('fileglob', ospfsigd_te ~ '/te-*.pub') | length if ospfsigd_te is exists else 1) }}
ospfsigd_changes_te: "{{ ospfsigd_is_signed and ospfsigd_trusted[0].key_id != ospfsigd_te_key_id }}"

# No file in use is ever overwritten, so a router can restart at any point.
ospfsigd_key_file: >-
  {{ ospfsigd_signing.key if ospfsigd_signing.key | default('') and not ospfsigd_key
     else '/etc/ospfsigd/key-%d/router.key' % (ospfsigd_key | int or 1) }}
ospfsigd_certificate_file: >-
  {{ ospfsigd_key_file | dirname }}/router-{{ (ospfsigd_certificate | checksum)[:8] if ospfsigd_certificate else 'NEW' }}.cert
ospfsigd_te_entry:
  id: "{{ ospfsigd_te_id }}"
  key_id: "{{ ospfsigd_te_key_id }}"
  public_key: /etc/ospfsigd/te-{{ ospfsigd_te_key_id }}.pub

# For `ospfsigctl set`.
ospfsigd_keys:
  - signing.key={{ ospfsigd_key_file }}
  - signing.certificate={{ ospfsigd_certificate_file }}
  - signing.trusted_entities={{ [ospfsigd_te_entry] | to_json }}
  - signing.next_key=
  - signing.next_certificate=
ospfsigd_next_keys:
  - signing.next_key={{ ospfsigd_key_file }}
  - signing.next_certificate={{ ospfsigd_certificate_file }}
  - signing.trusted_entities={{ [
      ospfsigd_trusted[0] | dict2items | selectattr('value') | items2dict,
      ospfsigd_te_entry | combine(dict(replaces=ospfsigd_trusted[0].key_id))] | to_json }}
ospfsigd_staging: >-
  {{ ospfsigd_unsigned | map('regex_replace', '.+', 'areas[\g<0>].signed=staged') if ospfsigd_stages | default(false) else [] }}
