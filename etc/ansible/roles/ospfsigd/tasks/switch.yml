- when: ospfsigd_changes_te
  vars:
    revoked: "{{ ospfsigd_home }}/rotation-{{ ospfsigd_te_key_id }}/revoked.list"
  block:
    - name: Say what would happen
      debug: {msg: "TE key {{ ospfsigd_te_key_id }} would take over."}
      when: ansible_check_mode
      changed_when: true

    - name: Stage the revocation list, which would lapse with the old key
      shell:
        cmd: set -e; list=$(mktemp); trap 'rm $list' EXIT; cat >$list; ospfsigctl revoke $list
        stdin: "{{ lookup('file', revoked) }}"
      when: revoked is exists

    # The first router to find all ready switches the network, and the others find that done.
    - name: Switch, once every router is ready
      command: ospfsigctl switch-te-key --json --timeout {{ ospfsigd_timeout }}
      when: not ansible_check_mode
      register: ospfsigd_switched
      until: ospfsigd_switched.rc == 0
      retries: 5
      delay: 3
      changed_when: "'\"changed\": true' in ospfsigd_switched.stdout"
