"""The meaning, unit and source that may stand beside the value of a parameter or a compartment."""

from collections.abc import Collection, Mapping
from typing import Any

from symseir.model.declaration import Note
from symseir.model.frontend.source_location import SourceLocation

_KEYS = ("value", *Note._fields)


def split_note(site: SourceLocation, given: Any, labels: Collection[str]) -> tuple[Any, Note]:
    """The value and the note of `{ value = 0.3, unit = "1/day" }`, or of `{ file = "...", unit = "people" }`.

    A table whose keys are all `labels` holds values by label, even if a patch is called "source".
    """
    if not isinstance(given, Mapping) or set(given) <= set(labels) or set(_KEYS).isdisjoint(given):
        return given, Note()
    table = site.table(given, _KEYS if "value" in given and "value" not in labels else None)
    words = {key: table.pop(key) for key in Note._fields if key in table and (key not in labels or "value" in table)}
    for key, text in words.items():
        if not isinstance(text, str):
            raise (site / key).error(f"the {key} must be text, in quotes")
    note = Note(**{key: " ".join(text.split()) for key, text in words.items()})
    return table["value"] if list(table) == ["value"] else table or None, note
