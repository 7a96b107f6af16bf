- name: Copy the package
  copy: {src: "{{ ospfsigd_package }}", dest: /var/cache/ospfsigd.deb, mode: "644"}
  when: ospfsigd_package is truthy
  register: ospfsigd_copied

- name: Install it
  apt: {deb: /var/cache/ospfsigd.deb}
  when: ospfsigd_package is truthy and not (ansible_check_mode and ospfsigd_copied is changed)
