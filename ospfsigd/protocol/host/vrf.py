"""Which of the host's links are ours, and which table: those of the file's `vrf`, or those outside VRFs.

The rest of the router sees only our links, and finds the VRF's table in `kernel.table`.
"""

from collections.abc import Iterable
from dataclasses import replace

from ospfsigd.config.settings import Settings
from ospfsigd.config.values import STAND_IN_TABLE
from ospfsigd.protocol.base.context import Context
from ospfsigd.protocol.base.errors import Rejected
from ospfsigd.protocol.base.host import HostLinks, Link
from ospfsigd.protocol.calculation import Calculation
from ospfsigd.protocol.host.export import Export
from ospfsigd.protocol.host.picture import HostPicture


def vrf_device(settings: Settings, links: Iterable[Link]) -> Link | None:
    """None if the file names none, or if it is not there yet. Raises Rejected if it cannot be used."""
    device = next((link for link in links if settings.vrf in link.names), None)
    if device and device.vrf != device.index:
        raise Rejected(f"`vrf` names {device.name}, which is not a VRF; `ip vrf` lists them")
    if device and "table" in settings.kernel.model_fields_set and settings.kernel.table != device.vrf_table:
        tables = (
            f"kernel.table is {settings.kernel.table}, but the VRF {device.name} has table {device.vrf_table}"
        )
        raise Rejected(f"{tables}; leave kernel.table out")
    return device


def own_links(settings: Settings, links: Iterable[Link], device: Link | None) -> list[Link]:
    """Without `vrf`, a VRF's links count too if our routes go to its table."""
    if settings.vrf is None:
        return [link for link in links if not link.vrf or link.vrf_table == settings.kernel.table]
    members = (link for link in links if device and link.vrf == device.index)
    return [replace(link, loopback=True) if link is device else link for link in members]


class Vrf:
    def __init__(
        self,
        context: Context,
        host: HostLinks,
        picture: HostPicture,
        export: Export,
        calculation: Calculation,
    ) -> None:
        self._context = context
        self._host = host
        self._picture = picture
        self._export = export
        self._calculation = calculation
        self._given = context.settings  # as the file has them
        self._links: dict[int, Link] = {}
        self.device: Link | None = None
        self.conflict: str | None = None  # why the link of that name cannot be used
        host.lacks_table = context.settings.vrf is not None
        context.configure(_in_force(self._given, None))

    def settings_in_force(self, given: Settings) -> Settings:
        """For a reload. Raises Rejected."""
        if given.vrf != self._given.vrf:  # the databases would carry one VRF's routes into the other
            raise Rejected("vrf cannot change without a restart")
        return _in_force(given, vrf_device(given, self._links.values()) if given.vrf else None)

    def configure(self, given: Settings) -> None:
        """Once those settings are in force."""
        former, self._given = self._given, given
        if former.kernel.table != given.kernel.table or self.conflict:
            self._place(dict(self._links), device_in_doubt=True)

    def set_links(self, links: Iterable[Link], gone: Iterable[int] | None) -> None:
        """As `Router.update_links` takes them."""
        known, told = self._links, {link.index: link for link in links}
        changes: dict[int, Link | None] = dict.fromkeys(sorted(known.keys() - told if gone is None else gone))
        changes.update((index, link) for index, link in told.items() if link != known.get(index))
        names_ours = False
        for index, link in changes.items():
            names_ours |= any(each and self._given.vrf in each.names for each in (link, known.get(index)))
            if link:
                known[index] = link
            else:
                known.pop(index, None)
        self._place(changes, names_ours)

    def _place(self, changes: dict[int, Link | None], device_in_doubt: bool) -> None:
        """Each of those links as ours, or as foreign."""
        former = self.device
        if device_in_doubt:
            try:
                self.device, self.conflict = vrf_device(self._given, self._links.values()), None
            except Rejected as error:
                self.device, self.conflict = None, str(error)
            if (former and former.index) != (self.device and self.device.index):
                changes = changes | self._links
        own = own_links(self._given, filter(None, changes.values()), self.device)
        self._picture.set_links(dict.fromkeys(changes) | {link.index: link for link in own}, self._links)
        if (former and former.vrf_table) != (self.device and self.device.vrf_table):
            self._follow_table()

    def _follow_table(self) -> None:
        self._context.configure(_in_force(self._given, self.device))
        self._host.lacks_table = self.device is None
        if self.device:
            name, table = self.device.name, self.device.vrf_table
            self._context.record_change("vrf", f"running in the VRF {name}, with table {table}", table=table)
        else:
            self._export.routes_changed(list(self._export.routes))
        self._calculation.export_changed()


def _in_force(given: Settings, device: Link | None) -> Settings:
    if given.vrf is None:
        return given
    kernel = given.kernel.model_copy(update={"table": device.vrf_table if device else STAND_IN_TABLE})
    return given.model_copy(update={"kernel": kernel})
