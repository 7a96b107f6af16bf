- when: "'ospfsigd' not in ospfsigd_active.stdout_lines"
  block:
    - name: Say what would happen
      debug: {msg: "ospfsigd would take over from {{ ospfsigd_old or 'no daemon' }}."}
      when: ansible_check_mode
      changed_when: true

    # The result holds the links' secrets, so it stays on the router.
    - name: Import
      shell: |
        set -e
        cd /etc/ospfsigd
        install -b -m 640 -g ospfsigd /dev/null ospfsigd.yaml
        {{ ospfsigd_importer }} >ospfsigd.yaml
        ospfsigctl set name={{ ospfsigd_name | quote }}
      when: ospfsigd_import | bool

    - name: Check the configuration
      command: ospfsigd --check
      changed_when: false

    # In turn, since a router that is restarting cannot help its neighbor to restart.
    - name: End the old daemon, and start ospfsigd
      script:
        cmd: swap {{ ospfsigd_old | quote }} {{ ospfsigd_bird_file | quote }} {{ ospfsigd_timeout }}
        executable: sh
      throttle: 1
