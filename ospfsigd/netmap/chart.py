"""The picture of a network that changes. Nodes stay in place, and what has failed is still drawn."""

from collections import defaultdict

from ospfsigd.netmap import Row
from ospfsigd.netmap.picture import each_link, picture

REMEMBERED_FOR = 3600  # seconds, as long as a dead router's LSAs stay
MOST_REMEMBERED = 500  # nodes, and as many links


class Chart:
    """`drawn` is the picture. A node or link that is no longer advertised has the time in `lost_at`."""

    def __init__(self) -> None:
        self.drawn: Row = {}
        self._shown: Row = {"areas": [], "nodes": [], "links": []}
        self._laid_out: set[str] = set()

    def update(self, topology: Row, now: float) -> bool:
        """Whether the picture has changed."""
        topology, before = _with_lasting_ids(topology), self._shown
        present = {node["id"] for node in topology["nodes"]}
        lost = _recent([node for node in before["nodes"] if node["id"] not in present], now)
        nodes = topology["nodes"] + [node | {"reachable": False} for node in lost]
        known, areas = {node["id"] for node in nodes}, {area["id"] for area in topology["areas"]}
        links = list(each_link(topology))
        links += [
            link
            for link in _recent(_lost_links(before["links"], links), now)
            if {link["from"], link["to"]} <= known and link["area"] in areas
        ]
        shown = topology | {"nodes": nodes, "links": links}
        if shown == before:
            return False
        kept = {
            node["id"]: complex(node["box"]["x"], node["box"]["y"]) for node in self.drawn.get("nodes", ())
        }
        if not kept or len(known - self._laid_out) > max(2, len(known) / 3):  # it has become another network
            kept, self._laid_out = {}, known
        self._shown, self.drawn = shown, picture(shown, kept)
        return True


def _with_lasting_ids(topology: Row) -> Row:
    """A LAN goes by its prefix, since its DR can change. A dead DR's copy of it is left out."""
    ids: dict[str, str] = {}
    taken: set[str] = set()
    for node in sorted(topology["nodes"], key=lambda each: not each["reachable"]):
        lasting = node["id"] if node["type"] == "router" else f"{node['areas'][0]}/{node['label']}"
        if lasting not in taken or node["reachable"]:
            ids[node["id"]] = node["id"] if lasting in taken else lasting
            taken.add(lasting)
    return topology | {
        "nodes": [node | {"id": ids[node["id"]]} for node in topology["nodes"] if node["id"] in ids],
        "links": [link | {"to": ids[link["to"]]} for link in topology["links"] if link["to"] in ids],
    }


def _lost_links(before: list[Row], links: list[Row]) -> list[Row]:
    """Of parallel links, those whose addresses have gone."""
    counts: dict[tuple[str, str, str], int] = defaultdict(int)
    for step, some in (1, before), (-1, links):
        for link in some:
            counts[_ends(link)] += step
    addresses = {(_ends(link), link.get("address")) for link in links}
    lost = []
    for link in sorted(
        before, key=lambda each: ((_ends(each), each.get("address")) in addresses, "lost_at" not in each)
    ):
        if counts[_ends(link)] > 0:
            counts[_ends(link)] -= 1
            lost.append(link)
    return lost


def _ends(link: Row) -> tuple[str, str, str]:
    return link["from"], link["to"], link["area"]


def _recent(lost: list[Row], now: float) -> list[Row]:
    dated = sorted(({"lost_at": now} | each for each in lost), key=lambda each: each["lost_at"])
    return [each for each in dated if now - each["lost_at"] < REMEMBERED_FOR][-MOST_REMEMBERED:]
