"""The model file: TOML, format 1."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from symseir.errors import InputError, Place, warn
from symseir.formats.toml.key_spans import Locations
from symseir.model.frontend.declare import KEYS, LISTS, TABLES, declare
from symseir.model.frontend.flows import has_arrow
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.model import Model, from_declaration

FORMAT = 1
# Outside strings and comments: a key with letters that need quotes in TOML, or a typographic sign or space.
_PASTED = re.compile(
    r'''(?P<kept>\#[^\n]*|"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*')
      | (?P<quoted>[“„][^“”\n]*[”“]|‘[^’\n]*’)
      | (?<![\w-])(?P<key>\w+(?:\[[^\[\]\n="']*\])?)(?=[^\S\n]*=)
      | (?P<minus>[−–]) | (?P<space>[^\S\n\t ]|[\u200b\ufeff])''',
    re.DOTALL | re.VERBOSE,
)


def read_model(text: str, path: Path) -> Model:
    """The model in `text`, which came from `path`."""
    text = _PASTED.sub(_as_toml, text)
    locations = Locations(str(path), text)
    site = SourceLocation(locations)
    given = _parse(text, locations)
    version = given.pop("format", FORMAT)
    version = int(version) if isinstance(version, str) and re.fullmatch("[0-9]{1,9}", version) else version
    if type(version) is not int or version < 1:
        raise (site / "format").error(f"format must be a whole number, such as {FORMAT}")
    if version > FORMAT:
        raise (site / "format").error(
            f"the file is in format {version}, and this symseir reads up to format {FORMAT}",
            "Upgrade symseir.",
        )
    _check_placement(given, site)
    declared = declare({"name": path.stem} | given, site, path.parent)
    model = from_declaration(declared, site)
    for doubt in declared.warnings:
        warn(doubt)
    return model


def _as_toml(found: re.Match[str]) -> str:
    text = found[0]
    match found.lastgroup:
        case "quoted":
            return f'"{text[1:-1]}"'
        case "key":
            return text if text.isascii() and "[" not in text else f'"{text}"'
        case "minus":
            return "-"
        case "space":
            return " "
    return text


def _parse(text: str, locations: Locations) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise InputError("lists or tables are nested too deeply", Place(locations.file)) from None
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
        if not found:
            raise InputError(f"not valid TOML: {error}", Place(locations.file)) from None
        line = text.split("\n")[int(found[2]) - 1]
        column = int(found[3]) - 1
        place = Place(locations.file, int(found[2]), line, column, column + 1)
        if "overwrite" in found[1] or "twice" in found[1]:
            key = line.partition("=")[0].strip()
            place = place._replace(start=line.find(key), end=line.find(key) + len(key))
            raise InputError(f"{key} is declared twice", place) from None
        raise InputError(f"not valid TOML: {found[1]}", place, _advice(found[1], line)) from None
    except ValueError, ArithmeticError:
        raise InputError("a number is outside the range of floating-point numbers", Place(locations.file)) from None


def _advice(complaint: str, line: str) -> str | None:
    if line.lstrip().startswith("```"):
        return "Remove the ``` lines, which were copied from a web page."
    if "Unescaped" in complaint or "hex value" in complaint:
        return "Write paths with /, or put text that has a backslash in single quotes."
    if re.search(r"=\s*-?\d+,\d+\s*(#.*)?$", line):
        return "Write decimals with a point, as in 0.5."
    if re.search(r"=\s*(-?\.\d+|-?\d+\.)\s*(#.*)?$", line):
        return "TOML needs a digit on both sides of the point, as in 0.5."
    if "Unclosed array" in complaint:
        return "Is a comma missing at the end of the line above?"
    if "Invalid value" in complaint or "Expected newline" in complaint:
        return 'Anything other than a plain number goes in quotes: gamma = "1/7".'
    return None


def _check_placement(given: dict[str, Any], site: SourceLocation) -> None:
    """In TOML, every key below a [table] header belongs to that table. Users often miss this."""
    tables = [(site / name, given[name]) for name in TABLES if isinstance(given.get(name), dict)]
    tables += (site / "events").items(given["events"]) if isinstance(given.get("events"), list) else []
    for where, table in tables:
        for key, value in table.items() if isinstance(table, dict) else ():
            is_list = key in LISTS and isinstance(value, list) and where.path != ("groups",)
            if is_list or (key == "flows" and has_arrow(value)):
                raise (where / key).error(
                    f"{key} stands under [{where}], so TOML reads it as part of that table",
                    f"Move {key} = [...] above the first [table] header.",
                )
    site.table(given, ("format", *KEYS))
