"""An interface whose area is not known is listed under each, alike. `named_interfaces` says that once."""

from glob import has_magic

from ospfsigd.importer.draft import Block


def name_each_interface_once(root: Block) -> None:
    globs: list[tuple[int, Block]] = []
    by_name: dict[str, list[tuple[int, Block]]] = {}
    for index, area in enumerate(root["areas"]):
        for entry in area.get("interfaces", ()):
            (globs if has_magic(entry["name"]) else by_name.setdefault(entry["name"], [])).append(
                (index, entry)
            )
    if len(globs) < 2 or any(entry["name"] != "*" for _, entry in globs):
        return
    excluded = {name for _, entry in globs for name in entry.get("exclude", ())}
    moved = set()
    for name, entries in by_name.items() if not any(map(has_magic, excluded)) else ():
        own = _settings(entries[0][1])
        is_alike = all(_settings(entry) == own for _, entry in entries)
        if is_alike and name not in excluded and _places(entries) == _places(globs):
            root.add("named_interfaces", own)
            moved.add(name)
    for index in {index for index, _ in globs}:
        area = root["areas"][index]
        area["interfaces"] = [entry for entry in area["interfaces"] if entry["name"] not in moved]


def _settings(entry: Block) -> Block:
    return Block(entry.place, **{key: value for key, value in entry.items() if key != "networks"})


def _places(entries: list[tuple[int, Block]]) -> list[object]:
    return [(index, entry.get("networks")) for index, entry in entries]
