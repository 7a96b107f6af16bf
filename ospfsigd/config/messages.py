"""Pydantic's errors in an operator's words, with the likely fix and never a secret."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from pydantic_core import ErrorDetails

from ospfsigd.config import hints
from ospfsigd.config.section import Location, Section

_WORD = re.compile(r"[\w-]{0,40}")
_DEMANDS = {
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "int_parsing": "must be a whole number",
    "int_parsing_size": "must be a smaller number",
    "int_type": "must be a whole number",
    "greater_than_equal": "must be at least {ge}",
    "less_than_equal": "must be at most {le}",
    "string_type": "must be text; put it in quotes",
    "too_long": "can have at most {max_length} items",
    "literal_error": "must be {expected}",
    "enum": "must be {expected}",
    "value_error": "{error}",
}


def describe(model: type[Section], error: ErrorDetails) -> str:
    location, kind, value = error["loc"], error["type"], error["input"]
    keys = [step for step in location if isinstance(step, str)]
    if not keys:
        return f"the file must hold keys and values, starting with `{next(iter(model.model_fields))}:`"
    section = _section_at(model, location[:-1])
    if kind == "extra_forbidden":
        return _unknown_key(model, keys, value)
    if kind == "missing":
        return _missing_key(section, keys, value)
    subject = keys[-1] if isinstance(location[-1], str) else f"an item of {keys[-1]}"
    if kind == "tuple_type":
        return f"{subject} must be a list; start each item with a dash, or put them in [brackets]"
    if kind == "model_type":
        return _not_a_mapping(subject, _section_at(model, location))
    if value in ("", None):
        return f"{subject} has no value; give it one or remove it"
    demand = _DEMANDS.get(kind, "is not valid").format_map(error.get("ctx", {}))
    if not _may_quote(keys, value):
        return f"{subject} {demand}"
    if kind in ("literal_error", "enum"):
        hint = hints.for_choice(value, re.findall(r"'(.+?)'", demand))
        demand += f"; {hint}" if hint else ""
    return f"{subject}: `{value}` " + demand.replace("'", "")


def meant_key(model: type[Section], error: ErrorDetails) -> str | None:
    """The key that an unknown one may stand for. It is a guess, good only for keeping quiet about echoes."""
    if error["type"] != "extra_forbidden":
        return None
    return _nearest(_word(str(error["loc"][-1])), _section_at(model, error["loc"][:-1]).model_fields, 0.6)


def _unknown_key(model: type[Section], keys: list[str], value: object) -> str:
    section = _section_at(model, tuple(keys[:-1]))
    valid = section.model_fields
    word = _word(keys[-1])
    if word in valid:
        return f"`{word}` needs a colon and then a space before its value"
    if "authentication" in keys[:-1] and not (value and word == keys[-1]):
        # YAML makes a key of what follows a comma in {secret: a,b}.
        return f"unknown key; quote a secret that has a comma in it. Valid here: {', '.join(valid)}"
    homes = hints.homes(model, word, tuple(keys[:-1]))
    if "authentication" in keys[:-1] and not homes and not _nearest(word, valid, 0.75):
        return f"unknown key; valid here: {', '.join(valid)}"
    if known := hints.for_foreign_key(word, section):
        return f"unknown key `{word}`; {known}"
    meant = hints.misspelt(word, valid)
    if homes:
        hint = f"check the indentation, as it belongs in {' or '.join(homes[:3])}"
        return f"unknown key `{word}` here; {hint}" + (f"; or did you mean `{meant}`?" if meant else "")
    if meant:
        return f"unknown key `{word}`; did you mean `{meant}`?"
    return f"unknown key `{word}`; valid here: {', '.join(valid)}"


def _missing_key(section: type[Section], keys: list[str], mapping: object) -> str:
    if isinstance(mapping, dict):
        strangers = [_word(key) for key in mapping if key not in section.model_fields]
        if any(hints.misspelt(word, section.model_fields) == keys[-1] for word in strangers[:20]):
            return ""  # it is only misspelt, which is said on its own line
    return f"`{keys[-1]}` is missing" + (f" from this entry of {keys[-2]}" if len(keys) > 1 else "")


def _not_a_mapping(subject: str, section: type[Section]) -> str:
    keys = ", ".join(section.model_fields)
    if subject == "authentication" or any(field.is_required() for field in section.model_fields.values()):
        return f"{subject} must hold keys and values ({keys})"
    return f"{subject} must hold keys and values ({keys}), or {{}} for the defaults"


def _may_quote(keys: list[str], value: object) -> bool:
    """A slip of indentation can put a secret into its neighbor's value, so be wary around one."""
    if "authentication" in keys or not isinstance(value, str):
        return False
    return len(value) <= 60 and not re.search("secret|passw|-----", value, re.IGNORECASE)


def _section_at(model: type[Section], location: Location) -> type[Section]:
    for step in location:
        if isinstance(step, str):
            model = model.subsection(step) or model
    return model


def _word(key: str) -> str:
    """The start of a key: in `password:x` the rest is a value."""
    match = _WORD.match(key.strip())
    return match[0] if match else ""


def _nearest(word: str, choices: Iterable[str], cutoff: float) -> str | None:
    word, choices = word.lower(), list(choices)
    longer = [choice for choice in choices if choice.startswith(f"{word}_")]  # `hello` for `hello_interval`
    matches = longer if len(longer) == 1 else get_close_matches(word, choices, 1, cutoff)
    return matches[0] if matches else None
