- name: Wait for the router, and read its settings
  shell: |
    set -e
    ospfsigctl wait --timeout {{ ospfsigd_timeout }} >&2
    echo '{"status":'; ospfsigctl status --json
    echo ',"config":'; ospfsigctl show config --json
    echo ',"areas":'; ospfsigctl show areas --json
    echo '}'
  register: ospfsigd_read
  check_mode: false
  changed_when: false

- name: Keep them
  set_fact: {ospfsigd_now: "{{ ospfsigd_read.stdout | from_json }}"}
