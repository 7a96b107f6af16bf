"""Our configuration while it is being put together. Each value knows the statement that it came from."""

from collections.abc import Mapping
from typing import Any

from ospfsigd.importer.remarks import Place, Remarks


class Block(dict[str, Any]):
    """A YAML mapping. Its values are blocks, lists, text, numbers and booleans."""

    def __init__(self, place: Place | None = None, /, **values: Any) -> None:
        super().__init__({key: value for key, value in values.items() if value is not None})
        self.place = place
        self.places: dict[str, Place] = {}
        self.comments: dict[str, str] = {}

    def put(self, key: str, value: Any, place: Place | None = None, comment: str = "") -> None:
        self[key] = value
        if place:
            self.places[key] = place
        if comment:
            self.comments[key] = comment

    def put_all(self, values: Mapping[str, Any], place: Place) -> None:
        for key, value in values.items():
            self.put(key, value, place)

    def absorb(self, other: "Block") -> "Block":
        self.update(other)
        self.places |= other.places
        return self

    def block(self, key: str) -> "Block":
        block: Block = self.setdefault(key, Block())
        return block

    def add(self, key: str, item: Any) -> None:
        self.setdefault(key, []).append(item)


class Draft:
    def __init__(self, place: Place, read_as: str, remarks: Remarks) -> None:
        self.root = Block(place)
        self.read_as = read_as  # the daemon whose defaults apply: "Quagga", "BIRD 1"
        self.remarks = remarks
