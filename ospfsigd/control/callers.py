"""Who has given a command, for the log."""

import pwd
from contextlib import suppress
from typing import NamedTuple

import trio

from ospfsigd.common.logins import login_of

LOOKUP_PATIENCE = 0.5  # a directory may be out of reach until this very command has made the route to it

_one_lookup = trio.CapacityLimiter(1)


class Caller(NamedTuple):
    process: int
    user: int
    may_change: bool  # it is no monitor

    async def describe(self, claimed_login: int | None) -> str:
        """The unit hides other users' processes from us. Then we have only the client's word."""
        login = login_of(self.process)
        doubt = ", it says" if login is None else ""
        login = claimed_login if login is None else login
        behind = "" if login in (None, self.user) else f", logged in as {await _name(login or 0)}{doubt}"
        return f"{await _name(self.user)} (process {self.process}{behind})"


async def _name(user: int) -> str:
    with trio.move_on_after(LOOKUP_PATIENCE), suppress(KeyError, OverflowError):
        entry = await trio.to_thread.run_sync(pwd.getpwuid, user, abandon_on_cancel=True, limiter=_one_lookup)
        return entry.pw_name
    return f"user {user}"
