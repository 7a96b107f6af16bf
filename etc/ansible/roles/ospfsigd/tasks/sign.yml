- name: Say what would happen
  debug: {msg: "These areas would be signed: {{ ospfsigd_unsigned | join(', ') }}"}
  when: ospfsigd_unsigned is truthy and ansible_check_mode
  changed_when: true

- when: ospfsigd_unsigned is truthy and not ansible_check_mode
  block:
    - name: Wait until every router is ready
      command: ospfsigctl sign --dry-run
      register: ospfsigd_ready
      until: ospfsigd_ready.rc == 0
      retries: 10
      delay: 3
      changed_when: false

    - name: Sign the network, from the first router that is unsigned
      command: ospfsigctl sign
      when: inventory_hostname == (ospfsigd_routers | selectattr('ospfsigd_ready.rc', 'defined') | first).inventory_hostname

    - import_tasks: read.yml

- name: Check that the router has followed
  assert: {that: ospfsigd_unsigned is falsy or ansible_check_mode, quiet: true}
