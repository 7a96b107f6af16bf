# Gives each router the key and certificate that it should have.
# `-e ospfsigd_key=2` changes routers' keys, `-e ospfsigd_te_key=2` the TE's, and routers.yaml their ranges.
- name: Make keys and certificates
  hosts: routers
  gather_facts: false
  any_errors_fatal: true
  tasks:
    - import_role: {name: ospfsigd, tasks_from: certify}

- name: Use them, or stage them
  hosts: routers
  gather_facts: false
  any_errors_fatal: true
  serial: "{{ ospfsigd_serial | default(2) }}"
  tasks:
    - import_role: {name: ospfsigd, tasks_from: configure}
      vars:
        ospfsigd_settings: "{{ (ospfsigd_next_keys if ospfsigd_changes_te else ospfsigd_keys) + ospfsigd_staging }}"
        ospfsigd_is_undoable: "{{ ospfsigd_trusted is falsy }}"

- name: Switch to a new TE key
  hosts: routers
  gather_facts: false
  any_errors_fatal: true
  tasks:
    - import_role: {name: ospfsigd, tasks_from: switch}

- name: Drop the old TE key
  hosts: routers
  gather_facts: false
  any_errors_fatal: true
  serial: "{{ ospfsigd_serial | default(2) }}"
  tasks:
    - import_role: {name: ospfsigd, tasks_from: configure}
      when: ospfsigd_changes_te
      vars:
        ospfsigd_settings: "{{ ospfsigd_keys }}"
        ospfsigd_is_undoable: false
