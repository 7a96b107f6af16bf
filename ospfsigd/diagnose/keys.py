"""What our certificate keeps us from advertising, now or when a link comes up. A reload says it."""

from collections.abc import Iterator

from ospfsigd.common.addresses import dotted
from ospfsigd.protocol.origination.own_links import configured_stubs, possible_links
from ospfsigd.protocol.router import Router
from ospfsigd.signing.refusals import Refused


def withheld_links(router: Router) -> Iterator[str]:
    for area, security in router.keys.areas.items():
        place = f"area {dotted(area.id)}"
        if problem := security.identity_problem():
            yield f"{place}: this router advertises nothing, because {problem}"
            continue
        links = [
            (each.name, link)
            for each in area.interfaces
            for link in possible_links(each, router.areas.values())
        ]
        for name, link in *links, *(("stub_networks", link) for link in configured_stubs(area).values()):
            try:
                security.check_own_link(link)
            except Refused as refusal:
                yield f"{place}: a link of {name} is withheld: {refusal}"
