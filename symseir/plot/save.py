"""Pictures as files. Each holds no date, but a checksum (its seal) that shows whether it has been edited since."""

import hashlib
import io
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

lazy from matplotlib import patheffects, rcParams
lazy from matplotlib.backends.backend_mixed import MixedModeRenderer
lazy from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
lazy from matplotlib.figure import Figure
lazy from matplotlib.text import Text

from symseir.errors import InputError, Place
from symseir.files.atomic_write import check_replaceable, seal, write_chunks
lazy from symseir.plot.style import LOCK

ENDINGS = (".png", ".svg", ".pdf")
_MARK = b" symseir seal: "
_DPI, _POINTS_PER_INCH = 200, 72
_BLANK = b"0" * 16
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None, "Keywords": (_MARK + _BLANK).decode()},
}
_PNG_END, _PNG_SEAL = 12, 12 + len(b"Comment\0" + _MARK + _BLANK)  # lengths of chunks


def rendered(figure: Figure, kind: str) -> bytes:
    """The figure as "png", "svg" or "pdf", unsealed: the same bytes each time."""
    image = io.BytesIO()
    with LOCK:
        if kind == "pdf" or (kind == "svg" and rcParams["svg.fonttype"] != "path"):
            _outline_letters(figure)
        figure.savefig(image, format=kind, dpi=_DPI, metadata=_METADATA[kind])
    return _numbered(image.getvalue()) if kind == "svg" else image.getvalue()


def page_svg(figure: Figure) -> str:
    """SVG for a figure that was made for one page, and is not used again.

    `savefig` has three renderers (for the layout, a trial and the result), and each parses every label anew.
    Here one renderer does it all, in less than half the time.
    """
    text, (width, height) = io.StringIO(), figure.get_size_inches()
    with LOCK:
        if rcParams["svg.fonttype"] != "path":
            _outline_letters(figure)
        vector = RendererSVG(
            width * _POINTS_PER_INCH, height * _POINTS_PER_INCH, text, image_dpi=_DPI, metadata=_METADATA["svg"]
        )
        canvas: Any = FigureCanvasSVG(figure)
        figure.set_dpi(_POINTS_PER_INCH)
        renderer: Any = MixedModeRenderer(figure, width, height, _DPI, vector)
        canvas.get_renderer = lambda: renderer  # the layout asks the canvas for it
        figure.draw(renderer)
        renderer.finalize()
    return _numbered(text.getvalue().encode()).decode()


def _outline_letters(figure: Figure) -> None:
    """Then a file needs no fonts. Many journals refuse matplotlib's Type 3 fonts."""
    for text in figure.findobj(Text):
        text.set_path_effects([patheffects.Normal()])


def _numbered(svg: bytes) -> bytes:
    """With the ids that matplotlib draws at random replaced by numbers."""
    numbers: dict[bytes, int] = {}
    random_id = rb'(?:(?<=id=")|(?<=href="#)|(?<=url\(#))\w+[0-9a-f]{10}\b'
    return re.sub(random_id, lambda found: b"n%d" % numbers.setdefault(found[0], len(numbers)), svg)


def sealed(content: bytes, kind: str) -> bytes:
    if kind == "svg":
        return seal(content, "<!--")
    mark = _MARK + hashlib.sha256(content).hexdigest()[:16].encode()
    if kind == "pdf":
        return content.replace(_MARK + _BLANK, mark)
    chunk = b"tEXtComment\0" + mark
    chunk = (len(chunk) - 4).to_bytes(4, "big") + chunk + zlib.crc32(chunk).to_bytes(4, "big")
    return content[:-_PNG_END] + chunk + content[-_PNG_END:]


def _is_ours(content: bytes, kind: str) -> bool:
    if kind == "pdf":
        bare = re.sub(_MARK + rb"[0-9a-f]{16}", _MARK + _BLANK, content)
    else:
        bare = content[: -_PNG_END - _PNG_SEAL] + content[-_PNG_END:]
    return _MARK in content and sealed(bare, kind) == content


def check(path: str | os.PathLike[str], *, force: bool = False) -> str:
    """The kind of picture that `path` names. Refuses what `save` would, before any work is done."""
    path = Path(path)
    if path.suffix.lower() not in ENDINGS:
        ending = f"the ending {path.suffix!r}" if path.suffix else "a name with no ending"
        raise InputError(f"cannot draw a picture for {ending}", Place(str(path)), "Use .png, .svg or .pdf.")
    kind = path.suffix.lower()[1:]
    with suppress(OSError):  # the check below reports it
        force = force or (kind != "svg" and path.is_file() and _is_ours(path.read_bytes(), kind))
    check_replaceable(path, force=force)
    return kind


def save(figure: Figure, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a .png, .svg or .pdf. Without `force`, only an unedited picture of symseir's is replaced."""
    kind = check(path, force=force)
    write_chunks(Path(path), [sealed(rendered(figure, kind), kind)])
