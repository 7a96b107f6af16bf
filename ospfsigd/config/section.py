"""The base of every mapping in a YAML file, and ways to walk a tree of them."""

from collections.abc import Iterator
from typing import Any, ClassVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator

Location = tuple[str | int, ...]  # keys and list positions, from the top of the file


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        defer_build=True,  # most are only ever checked as part of another
        extra="forbid",
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        hide_input_in_errors=True,
    )
    shorthand: ClassVar[str | None] = None  # the key that a bare value stands for: `- eth0`

    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, data: Any) -> Any:
        if cls.shorthand and data and isinstance(data, str):
            return {cls.shorthand: data}
        if not isinstance(data, dict):
            return data
        return {
            key: cls._if_empty(key, value) if value in ("", None) else value for key, value in data.items()
        }

    @classmethod
    def _if_empty(cls, key: str, value: object) -> object:
        """A list or a block stays valid when all its lines are commented out."""
        field = cls.model_fields.get(key)
        if field and get_origin(field.annotation) is tuple:
            return ()
        return {} if field and isinstance(field.default, Section) else value

    @classmethod
    def subsection(cls, key: str) -> "type[Section] | None":
        """The type of the mapping, or of each mapping in the list, that a key holds."""
        field = cls.model_fields.get(key)
        for candidate in (field.annotation, *get_args(field.annotation)) if field else ():
            if isinstance(candidate, type) and issubclass(candidate, Section):
                return candidate
        return None

    @classmethod
    def kinds(cls, keys: tuple[str, ...] = ()) -> "Iterator[tuple[tuple[str, ...], type[Section]]]":
        """This type and each one below it, with the keys that lead there."""
        yield keys, cls
        for key in cls.model_fields:
            if subsection := cls.subsection(key):
                yield from subsection.kinds((*keys, key))

    def walk(self, location: Location = ()) -> "Iterator[tuple[Location, Section]]":
        """This section and each one below it."""
        yield location, self
        for key, value in self:
            if isinstance(value, Section):
                yield from value.walk((*location, key))
            elif isinstance(value, tuple):
                for index, item in enumerate(value):
                    if isinstance(item, Section):
                        yield from item.walk((*location, key, index))
