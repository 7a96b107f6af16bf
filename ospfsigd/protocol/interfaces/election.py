"""Electing the Designated Router and its Backup (RFC 2328 §9.4)."""

from typing import NamedTuple


class Candidate(NamedTuple):
    """The greater of two candidates is the better: by priority, then by router ID."""

    priority: int
    router_id: int
    address: int
    dr: int  # whom it declares
    bdr: int
    passed_over: bool = False  # beyond the RFC: it has failed to sign for this network


def elect(ourselves: Candidate, others: list[Candidate]) -> tuple[int, int]:
    """The addresses of the DR and the Backup; 0 where there is none."""
    dr, bdr = _one_round([ourselves, *others])
    address = ourselves.address
    if (dr == address, bdr == address) != (ourselves.dr == address, ourselves.bdr == address):
        # (4): our own role has changed. Vote again as what we now are, so as not to hold both.
        dr, bdr = _one_round([ourselves._replace(dr=dr, bdr=bdr), *others])
    return dr, bdr


def _one_round(routers: list[Candidate]) -> tuple[int, int]:
    eligible = [router for router in routers if router.priority > 0]
    declared_dr = [router for router in eligible if router.dr == router.address]
    declared_dr = [router for router in declared_dr if not router.passed_over] or declared_dr
    rest = [router for router in eligible if router.dr != router.address]
    declared_bdr = [router for router in rest if router.bdr == router.address]
    bdr = max(declared_bdr or rest).address if rest else 0  # (2)
    dr = max(declared_dr).address if declared_dr else bdr  # (3)
    return dr, bdr
