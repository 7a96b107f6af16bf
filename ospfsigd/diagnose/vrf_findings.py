"""A VRF that is not there, and interfaces that the file names but that are in another."""

from collections.abc import Iterator

from ospfsigd.common.findings import Finding, finding
from ospfsigd.protocol.router import Router


def why_no_vrf(router: Router) -> str | None:
    name = router.settings.vrf
    if name is None or router.vrf.device:
        return None
    return router.vrf.conflict or f"the host has no VRF {name}; OSPF waits for it"


def vrf_findings(router: Router) -> Iterator[Finding]:
    ours, table = router.settings.vrf, router.settings.kernel.table
    if cause := why_no_vrf(router):
        yield finding("vrf_unusable" if router.vrf.conflict else "vrf_missing", f"vrf {ours}", cause)
        return
    foreign, named = router.attachments.foreign_links, {each.name for each in router.settings.interfaces}
    for link in (each for each in foreign.values() if each.name in named):
        theirs = foreign[link.vrf].name if link.vrf in foreign else f"#{link.vrf}"
        if ours is None:
            yield in_another_vrf(link.name, theirs, link.vrf_table, table)
        elif link.loopback:
            yield finding(
                "vrf_mismatch", link.name, f"it is outside the VRF, whose loopback is {ours} itself"
            )
        else:
            where = f"in the VRF {theirs}, not in {ours}" if link.vrf else f"outside the VRF {ours}"
            message = (
                f"it is {where}, so OSPF leaves it alone. To move it: ip link set {link.name} master {ours}"
            )
            yield finding("vrf_mismatch", link.name, message)


def in_another_vrf(interface: str, vrf: str, its_table: int, our_table: int) -> Finding:
    message = (
        f"it is in the VRF {vrf}, so OSPF leaves it alone. Run an instance for each VRF, that one with "
        f"`vrf: {vrf}`, which implies `kernel: {{table: {its_table}}}`"
    )
    return finding("vrf_mismatch", interface, message, our_table, its_table)
