"""`reload`, its preview and `confirm`, and what `status` says of them."""

from ospfsigd.control import Daemon, show
from ospfsigd.control.callers import Caller
from ospfsigd.control.show import Rows


async def reload(
    daemon: Daemon, caller: Caller, confirm: int | None = None, login: int | None = None
) -> Rows:
    warnings = await daemon.reloader.reload(await caller.describe(login), confirm)
    message = f"reloaded; it will be undone in {confirm} s, unless `ospfsigctl confirm` follows"
    return [*({"warning": each} for each in warnings), {"message": message if confirm else "reloaded"}]


async def preview(
    daemon: Daemon, attachment: bytes, file: str | None = None, confirm: int | None = None
) -> Rows:
    """With `file`, the attachment is its contents: the service may not be able to read it."""
    return await daemon.reloader.preview((file, attachment) if file else None, confirm)


async def confirm(daemon: Daemon, caller: Caller, login: int | None = None) -> Rows:
    await daemon.reloader.confirm(await caller.describe(login))
    return [{"message": "confirmed"}]


async def status(daemon: Daemon, caller: Caller) -> Rows:
    differs = await daemon.reloader.file_differs(may_read=caller.may_change)
    daemon.engine.wake()
    of_the_file = {"file_differs": differs, "confirm_within": daemon.reloader.time_to_confirm}
    return [row and row | of_the_file for row in show.status(daemon)]
