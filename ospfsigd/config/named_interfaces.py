"""`named_interfaces`: an interface's settings, given once for whichever area its addresses fall in."""

from fnmatch import fnmatchcase
from glob import has_magic

from ospfsigd.config.settings import AreaSettings, InterfaceSettings, Settings


def globs_for(name: str, area: AreaSettings) -> list[InterfaceSettings]:
    """The area's entries that would take the interface."""
    return [
        entry
        for entry in area.interfaces
        if has_magic(entry.name)
        and fnmatchcase(name, entry.name)
        and not any(fnmatchcase(name, each) for each in entry.exclude)
    ]


def spread_over_areas(settings: Settings) -> Settings:
    """Each becomes an entry of those areas, so that nothing else need know of them."""

    def completed(area: AreaSettings) -> AreaSettings:
        entries = tuple(
            named.model_copy(update={"networks": networks})
            for named in settings.named_interfaces
            for networks in dict.fromkeys(each.networks for each in globs_for(named.name, area))
        )
        return area.model_copy(update={"interfaces": area.interfaces + entries})

    if not settings.named_interfaces:
        return settings
    return settings.model_copy(
        update={"named_interfaces": (), "areas": tuple(map(completed, settings.areas))}
    )
