- import_tasks: read.yml

- name: Check that the router has no edit pending, an ID of its own, and no other TE
  assert:
    quiet: true
    that:
      - not ospfsigd_now.status.file_differs and ospfsigd_now.status.confirm_within is none
      - ospfsigd_id is match('[0-9.]+$')
      - ospfsigd_routers | selectattr('ospfsigd_now.config.router_id', 'eq', ospfsigd_id) | length == 1
      - ospfsigd_trusted | map(attribute='id') in ([], [ospfsigd_te_id | int])

- name: Check that the TE in ospfsigd_home is the one that the router trusts
  copy:
    src: "{{ ospfsigd_te }}/te-{{ ospfsigd_trusted[0].key_id }}.pub"
    dest: "{{ ospfsigd_trusted[0].public_key }}"
  when: ospfsigd_is_signed
  check_mode: true
  register: ospfsigd_same_te
  failed_when: ospfsigd_same_te is changed or ospfsigd_same_te is failed

- name: Make the router's key
  shell:
    cmd: >-
      ospfsig-te keygen --out {{ ospfsigd_key_file | dirname | quote }} --algorithm {{ ospfsigd_algorithm | quote }} &&
      chown -R ospfsigd {{ ospfsigd_key_file | dirname | quote }}
    creates: "{{ ospfsigd_key_file }}"
  register: ospfsigd_made

- name: Read its public half
  slurp: {src: "{{ ospfsigd_key_file | dirname }}/router.pub"}
  when: not (ansible_check_mode and ospfsigd_made is changed)
  register: ospfsigd_public

# Written once. From then on it is yours, and says what each router may advertise.
- when: (ospfsigd_home ~ '/routers.yaml') is not exists
  block:
    - name: Read the border routers' databases
      command: ospfsigctl show database --json
      when: ospfsigd_now.areas | length > 1
      register: ospfsigd_database
      check_mode: false
      changed_when: false

    - name: Take the inventory of all areas
      shell:
        cmd: set -e; rows=$(mktemp); trap 'rm $rows' EXIT; cat >$rows; ospfsigctl inventory --with $rows
        stdin: >-
          {{ (ospfsigd_routers | map(attribute='ospfsigd_now.areas') | flatten +
              ospfsigd_routers | map(attribute='ospfsigd_database.stdout', default='[]') | map('from_json') | flatten) | to_json }}
      run_once: true
      register: ospfsigd_inventory
      check_mode: false
      changed_when: false
      failed_when: ospfsigd_inventory.rc != 0 or 'area that is not seen' in ospfsigd_inventory.stderr

- delegate_to: localhost
  vars: {ansible_become: false} # unlike the keyword, this outranks the inventory
  block:
    - name: Make the TE
      command:
        argv: [ospfsig-te, init, "{{ ospfsigd_te }}", --id, "{{ ospfsigd_te_id }}", --algorithm, "{{ ospfsigd_algorithm }}"]
        creates: "{{ ospfsigd_te }}/ledger.json"
      run_once: true
      register: ospfsigd_founded

    - name: Write routers.yaml
      copy: {content: "{{ ospfsigd_inventory.stdout }}\n", dest: "{{ ospfsigd_home }}/routers.yaml", mode: "644"}
      when: ospfsigd_inventory is not skipped
      run_once: true

    - name: Keep the public key
      copy:
        content: "{{ ospfsigd_public.content | b64decode }}"
        dest: "{{ ospfsigd_home }}/{{ ospfsigd_id }}.pub"
        mode: "644"
      when: ospfsigd_public is not skipped
      register: ospfsigd_kept

    - name: Make the next TE key
      command:
        cmd: >-
          ospfsig-te rotate te --to {{ ospfsigd_te_key_id }} --out rotation-{{ ospfsigd_te_key_id }}
          {{ ospfsigd_skip | map('regex_replace', '^', '--skip=') | join(' ') }}
          {{ '--algorithm=' ~ ospfsigd_te_algorithm if ospfsigd_te_algorithm else '' }}
        chdir: "{{ ospfsigd_home }}"
        creates: "{{ 'te/te-%d.pub' % ospfsigd_te_key_id if ansible_check_mode else omit }}"
      when: ospfsigd_te_key is truthy and not (ansible_check_mode and ospfsigd_founded is changed)
      run_once: true
      register: ospfsigd_rotated
      changed_when: ospfsigd_rotated.changed and 'already.' not in ospfsigd_rotated.stdout

    - name: Issue the certificates that differ
      command:
        cmd: ospfsig-te inventory te routers.yaml --public-keys . --out certificates --json {{ '--dry-run' * ansible_check_mode }}
        chdir: "{{ ospfsigd_home }}"
      when: not ansible_check_mode or (ospfsigd_founded is not changed and ospfsigd_inventory is skipped)
      run_once: true
      register: ospfsigd_issued
      check_mode: false
      changed_when: ospfsigd_issued.rc == 0 and ospfsigd_issued.stdout | from_json | rejectattr('status', 'eq', 'unchanged') | length > 0

    - name: Show what the TE says
      debug:
        msg: "{{ ospfsigd_issued.stdout | from_json | rejectattr('status', 'eq', 'unchanged') + ospfsigd_issued.stderr_lines }}"
      when: ospfsigd_issued is changed
      run_once: true

- name: Take the router's certificate
  set_fact:
    ospfsigd_certificate: "{{ '' if is_to_come else lookup('file', [ospfsigd_home, row.out, 'router.cert'] | path_join) }}"
  vars:
    row: >-
      {{ ospfsigd_issued.stdout | from_json | selectattr('router_id', 'eq', ospfsigd_id) | first
         | default(undef(ospfsigd_id ~ ' is not in ' ~ ospfsigd_home ~ '/routers.yaml')) }}
    is_to_come: >-
      {{ ansible_check_mode and (ospfsigd_issued is skipped or ospfsigd_made is changed or ospfsigd_kept is changed
         or ospfsigd_rotated is changed or row.status != 'unchanged') }}
  changed_when: is_to_come

- when: ospfsigd_certificate is truthy
  block:
    - name: Copy the certificate
      copy: {content: "{{ ospfsigd_certificate }}\n", dest: "{{ ospfsigd_certificate_file }}", mode: "644"}

    - name: Copy the TE's public key
      copy: {src: "{{ ospfsigd_te }}/te-{{ ospfsigd_te_key_id }}.pub", dest: /etc/ospfsigd/, mode: "644"}
