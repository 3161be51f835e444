"""One sheet of an Excel or OpenDocument workbook, as the rows of text that a CSV file would give."""

import io
import re
import zipfile
from datetime import date, datetime
from typing import Any

lazy from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files.csv_sniffer import CsvRow, is_value

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the container of Excel 97 to 2003
_UNPACKED_BYTES = 2**30
_CELLS = 20_000_000  # the reader holds every cell of a sheet's rectangle in memory, empty or not


def is_workbook(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


def sheet_rows(data: bytes, file: str, sheet: str | None, sheet_option: str, decimal: str) -> list[CsvRow]:
    """The rows of `sheet`, or of the only visible sheet that holds numbers. A formula gives its saved value."""

    def rows_of(name: str) -> list[CsvRow]:
        found = book.get_sheet_by_name(name, load_merged_cells=False)
        first = found.start[0] + 1 if found.start else 1
        return [CsvRow(i, tuple(_text(x, decimal) for x in row)) for i, row in enumerate(found.to_python(), first)]

    try:
        _check_size(data, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        if sheet is not None:
            return rows_of(_named(str(sheet), [one.name for one in sheets], file))
        visible = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
        filled: list[list[CsvRow]] = []
        for rows in map(rows_of, visible):
            if any(is_value(cell) for row in rows for cell in row.cells):
                filled.append(rows)
            if len(filled) > 1:
                remedy = f"Choose one with {sheet_option}" if sheet_option else "Save one of them as CSV"
                hint = f"{remedy}. The sheets are {listing(visible, 40)}."
                raise InputError("the workbook has several sheets with data", Place(file), hint)
        return filled[0] if filled else []
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, OSError) as error:
        hint = "If it is a zip archive, unpack it. If it has a password, save a copy without one."
        raise InputError(f"cannot read this file as a workbook: {error}", Place(file), hint) from None


def _named(sheet: str, names: list[str], file: str) -> str:
    for same in (str, lambda name: name.strip().casefold()):
        if found := [name for name in names if same(name) == same(sheet)]:
            return found[0]
    hint = f"{did_you_mean(sheet, names)}The sheets are {listing(names, 40)}."
    raise InputError(f"there is no sheet {sheet!r}", Place(file), hint)


def _check_size(data: bytes, file: str) -> None:
    """Refuse a workbook whose stated size would exhaust the memory."""
    if not data.startswith(_SIGNATURES[0]):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _UNPACKED_BYTES:
            raise InputError("the workbook unpacks to more than the limit of 1 GB", Place(file))
        for entry in archive.infolist():
            if not entry.filename.startswith("xl/worksheets/") or entry.flag_bits & 1:  # the flag of a password
                continue
            with archive.open(entry) as part:
                corner = re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', part.read(4096))
            width = sum((letter - 64) * 26**i for i, letter in enumerate(corner[1][::-1])) if corner else 0
            if corner and width * int(corner[2]) > _CELLS:
                message = f"a sheet reaches to the cell {(corner[1] + corner[2]).decode()}"
                hint = "Delete the unused rows and columns, or save the sheet as CSV."
                raise InputError(f"{message}, past the limit of {_CELLS:,} cells", Place(file), hint)


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    return " ".join(str(value).split())
