# Signs every area. `--tags stage` stops before the switch, and `--skip-tags final` leaves the way back open.
- import_playbook: keys.yml
  tags: stage
  vars:
    ospfsigd_stages: true

- name: Sign
  hosts: routers
  gather_facts: false
  any_errors_fatal: true
  tasks:
    - import_role: {name: ospfsigd, tasks_from: sign}

- name: Make it final
  hosts: routers
  gather_facts: false
  any_errors_fatal: true
  serial: "{{ ospfsigd_serial | default(2) }}"
  tags: final
  tasks:
    - import_role: {name: ospfsigd, tasks_from: configure}
      when: ospfsigd_unsigned is falsy or ansible_check_mode
      vars:
        ospfsigd_settings: ["areas[*].signed=true"]
        ospfsigd_is_undoable: true
