"""Running the shell blocks of a README's "Your first two routers", word for word."""

import os
import re

from netlab.privileges import become_root
from netlab.programs import SEARCH_PATH, find_program, run

# Names and processes of its own: `ip netns` then leaves no trace, and nothing outlives the script.
APART = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")


def walk_through(readme, commands):
    """`commands` is the folder with the three programs."""
    become_root()
    find_program("ping")
    section = readme.read_text().split("## Your first two routers")[1].split("\n## ")[0]
    script = "mount -t tmpfs tmpfs /run\n" + "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL))
    path = f"PATH={commands}{os.pathsep}{SEARCH_PATH}"
    finished = run(*APART, "env", "-u", "PYTHONPATH", path, "TMPDIR=/run", "bash", "-ec", script, timeout=180)
    assert re.search(r"10\.255\.0\.2 +10\.0\.0\.2 +eth0 .* Full", finished.stdout)
    assert "10.255.0.2/32: intra-area, metric 10, signed" in finished.stdout
    assert "warning" not in finished.stderr
