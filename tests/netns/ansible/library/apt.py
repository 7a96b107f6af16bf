"""Stands in for Ansible's apt. The package is a tar file of the commands."""

from pathlib import Path

from ansible.module_utils.basic import AnsibleModule

module = AnsibleModule({"deb": {"type": "path", "required": True}}, supports_check_mode=True)
is_missing = not Path("/run/bin/ospfsigd").exists()
if is_missing and not module.check_mode:
    module.run_command(["tar", "-xf", module.params["deb"], "-C", "/run/bin"], check_rc=True)
    Path("/etc/ospfsigd").mkdir()
module.exit_json(changed=is_missing)
