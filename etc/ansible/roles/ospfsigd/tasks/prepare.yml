- name: See which daemon runs, and stop if there is none to import from
  shell: for unit in ospfsigd frr bird; do ! systemctl -q is-active $unit || echo $unit; done
  register: ospfsigd_active
  check_mode: false
  changed_when: false
  failed_when: ospfsigd_active.stdout == '' and ospfsigd_import | bool

- when:
    - ospfsigd_old is truthy and 'ospfsigd' not in ospfsigd_active.stdout_lines
    - not (ansible_check_mode and ospfsigd_copied is changed)
  block:
    # What `stays`, such as BGP, would end with the old daemon. Such a router is swapped by hand.
    - name: Try the import
      shell: "{{ ospfsigd_importer }} >/dev/null"
      register: ospfsigd_tried
      check_mode: false
      changed_when: false
      failed_when: "(ospfsigd_tried.rc != 0 and ospfsigd_import | bool) or ': stays: ' in ospfsigd_tried.stderr"

    - name: Show its notes
      debug: {var: ospfsigd_tried.stderr_lines}
      when: ospfsigd_tried.stderr is truthy

    - name: Let FRR help its neighbors
      shell: >-
        vtysh -c 'show running-config' | grep -qx ' graceful-restart helper enable' ||
        { vtysh -c configure -c 'router ospf' -c 'graceful-restart helper enable' && echo enabled; }
      when: ospfsigd_old == 'frr'
      register: ospfsigd_helps
      changed_when: "'enabled' in ospfsigd_helps.stdout"
