- name: Edit the configuration
  command:
    argv: "{{ ['ospfsigctl', 'set'] + ['--dry-run'] * ansible_check_mode + ospfsigd_settings }}"
  register: ospfsigd_edited
  check_mode: false
  changed_when: ospfsigd_edited.stdout != 'unchanged'

- name: Say what would change
  debug: {var: ospfsigd_edited.stdout_lines}
  when: ospfsigd_edited is changed and ansible_check_mode

# Other routers remember a new certificate or TE key, so the daemon cannot go back from those.
- when: ospfsigd_edited is changed and not ansible_check_mode
  block:
    - name: Reload, and wait for the router
      shell: >-
        ospfsigctl reload {{ '--confirm %d' % (ospfsigd_timeout | int + 60) if ospfsigd_is_undoable else '' }} &&
        ospfsigctl wait --timeout {{ ospfsigd_timeout }}

    - name: Confirm, since it can still be reached
      command: ospfsigctl confirm
      when: ospfsigd_is_undoable
