"""The note from which FRR's ospfd learns, as it starts, that a graceful restart is under way."""

import json
import time
from pathlib import Path

from ospfsigd.common.files import write_atomically

_FILES = Path("/var/run/frr/ospfd-gr.json"), Path("/var/lib/frr/ospfd.json")  # before FRR 10, and since


def leave_note(vrf: str | None, period: int) -> None:
    """Raises OSError."""
    paths = [path for path in _FILES if path.parent.is_dir()]
    for path in paths or _FILES[:1]:
        instances = _instances_in(path) | {
            vrf or "default": {"gracePeriod": period, "timestamp": int(time.time()) + period}
        }
        write_atomically(path, json.dumps({"instances": instances}).encode(), as_folders_owner=True)


def _instances_in(path: Path) -> dict[str, object]:
    """Those of other VRFs."""
    try:
        return dict(json.loads(path.read_bytes())["instances"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}
