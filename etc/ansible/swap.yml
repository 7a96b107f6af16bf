# Installs ospfsigd, and puts it in the place of FRR or BIRD. `--tags install` only installs.
- name: Prepare every router
  hosts: routers
  gather_facts: false
  any_errors_fatal: true
  tasks:
    - {import_role: {name: ospfsigd, tasks_from: install}, tags: install}
    - import_role: {name: ospfsigd, tasks_from: prepare}

- name: Swap
  hosts: routers
  gather_facts: false
  any_errors_fatal: true
  serial: "{{ ospfsigd_serial | default(2) }}"
  tasks:
    - import_role: {name: ospfsigd, tasks_from: swap}
