"""Ansible's connection to a lab's router: the script `enter` in its folder stands in for ssh."""

from pathlib import Path
from shlex import quote

from ansible.errors import AnsibleError
from ansible.plugins.connection import local

DOCUMENTATION = """
name: lab
short_description: A router of the lab
extends_documentation_fragment: [connection_pipelining]
options:
  folder: {description: The router's folder, vars: [{name: lab_folder}]}
"""


class Connection(local.Connection):
    transport = "lab"

    def exec_command(self, cmd, in_data=None, sudoable=True):
        folder = Path(self.get_option("folder"))
        status, out, err = super().exec_command(f"sh {folder}/enter sh -c {quote(cmd)}", in_data, False)
        with (folder / "said").open("ab") as said:  # all that ever leaves the router
            said.write(out + err)
        return status, out, err

    def put_file(self, in_path, out_path):
        self._must(f"cat >{quote(out_path)}", Path(in_path).read_bytes())

    def fetch_file(self, in_path, out_path):
        Path(out_path).write_bytes(self._must(f"cat {quote(in_path)}"))

    def _must(self, command, data=None):
        status, out, err = self.exec_command(command, data)
        if status:
            raise AnsibleError(err.decode())
        return out
