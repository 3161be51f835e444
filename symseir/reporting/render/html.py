"""Documents as HTML that loads no other file."""

import re
from collections.abc import Sequence
from html import escape

from markupsafe import Markup

from symseir.plot.save import page_svg
from symseir.reporting.document import Block, Code, Document, Picture, Spelled, Text, parts
from symseir.templating import environment
from symseir.typeset.boxes import Box, lines, pieces
from symseir.typeset.mathml import mathml
from symseir.version import __version__

_NARROW = 34  # letters of mathematics beside a left side, on a phone


def _words(text: Text) -> Markup:
    found = ""
    for given in parts(text):
        part = given.typeset if isinstance(given, Spelled) else given
        if isinstance(part, str):
            found += escape("".join(c if c.isprintable() or c == "\N{NO-BREAK SPACE}" else " " for c in part))
        elif isinstance(part, Code):
            found += f"<code>{escape(part.text)}</code>"
        else:
            found += "<wbr>".join(mathml(piece, continued=i > 0) for i, piece in enumerate(lines(part, _NARROW)))
    # A line may break after a formula, but not before its full stop.
    return Markup(re.sub(r"(<math>(?:(?!</math>).)*</math>[.,:;])", r'<span class="whole">\1</span>', found))


def _terms(box: Box, continued: bool = True) -> Markup:
    """Browsers do not break a formula, so each of its terms is a formula of its own."""
    terms = enumerate(pieces(box, _NARROW))
    return Markup("".join(mathml(piece, display=True, continued=continued or i > 0) for i, piece in terms))


def _inline_svg(picture: Picture) -> Markup:
    """Without its prologue, and with ids that no other picture on the page has."""
    svg = page_svg(picture.figure)
    svg = re.sub(r"<!--.*?-->|<metadata>.*?</metadata>|<style.*?</style>", "", svg, flags=re.DOTALL)
    opening = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', svg)
    assert opening
    body = re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{picture.name}-", svg[opening.end() :])
    body = re.sub(r"\s+", " ", re.sub(r"(?<=\d\.\d{4})\d+(?= )", "", body)).replace("xlink:href", "href")
    return Markup(f'<svg {opening[1]} role="img" aria-labelledby="{picture.name}-caption">{body}')


def _render(template: str, **values: object) -> str:
    tools = {"words": _words, "terms": _terms, "svg": _inline_svg, "kind": lambda block: type(block).__name__}
    return environment().get_template(f"report/{template}.html.jinja").render(**tools, **values)


def page(document: Document) -> str:
    return _render("page", document=document, version=__version__)


def fragment(blocks: Sequence[Block]) -> str:
    """For a notebook's output."""
    return _render("fragment", blocks=blocks)
