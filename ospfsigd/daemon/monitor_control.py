"""What the `monitor_group` may ask, what it is not shown, and how much of our time it gets."""

from typing import Any

from ospfsigd.daemon.commands import Rows
from ospfsigd.daemon.control import ControlServer
from ospfsigd.daemon.requests import LOOKING, Request
from ospfsigd.daemon.serving import Client
from ospfsigd.linux.pacing import SpareTime

RESTS_PER_SLICE = 3  # all monitors together get a quarter of the time

_WITHHELD = "a reload was refused, so the daemon runs on an earlier file; the log has the cause"


class MonitorControl(ControlServer):
    _errors = "monitor_errors"

    def _turns(self) -> SpareTime:
        return SpareTime(RESTS_PER_SLICE)

    def _refusal(self, request: Request) -> str | None:
        if request.command in LOOKING:
            return None
        self._engine.fault(self._errors, "not_permitted", f"refused a monitor's `{request.command}`")
        return "permission denied: the monitor_group can only look. Run this as root"

    async def _act(self, request: Request) -> Rows:
        async with self._one_slice_at_a_time:
            return await super()._act(request)

    async def _send_rows(self, client: Client, rows: Rows) -> None:
        await super()._send_rows(client, (row and _without_quotations(row) for row in rows))


def _without_quotations(row: dict[str, Any]) -> dict[str, Any]:
    """The errors of a file quote it, and a secret that is in the wrong place is not known for one."""
    return row | {"message": _WITHHELD} if "reload_refused" in (row.get("event"), row.get("problem")) else row
