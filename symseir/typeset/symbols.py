"""A model's names as symbols: theta1, mu_h, Lambda, Sv and S[child] as a paper prints them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from symseir.model.members import family_of, split_member
from symseir.typeset.boxes import Atom, Box, Scripts, joined

# These would be taken for Latin letters, so a name such as Beta stays a word.
LATIN_LOOKING = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
GREEK = {
    (str.title if letter.isupper() else str.lower)(unicodedata.name(letter).split()[-1]): letter
    for letter in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"
} | {"lambda": "λ", "Lambda": "Λ"}  # Unicode spells it lamda

_STEM = re.compile(
    rf"({'|'.join(GREEK)})([A-Z]\w?|\d+[a-z]?|)"  # betaH, theta1
    r"|([A-Z])([a-z])(\d*)"  # Sv, Ih2
    r"|([α-ωΑ-Ω])([A-Za-z]{1,2}\d*)"  # βv
    r"|([^\W\d]+)(\d+)"  # c12
)
R0 = Scripts(Atom("script", "R"), Atom("number", "0"))


def _atom(text: str) -> Atom:
    text = GREEK.get(text, text)
    return Atom("number" if text.isdecimal() else "letter" if len(text) == 1 else "word", text)


def subscripted(base: Box, subscripts: list[Box]) -> Box:
    """`base` with more subscripts, after any that it has."""
    if not subscripts:
        return base
    if isinstance(base, Scripts):
        return Scripts(base.base, joined([base.below, *subscripts] if base.below else subscripts), base.above)
    return Scripts(base, joined(subscripts))


def method_title(method: str) -> str:
    """A method's name as a paper prints it: Euler, but RK4."""
    return method.title() if method in ("euler", "heun", "radau") else method.upper()


def group_label(text: str) -> Atom:
    return Atom("word", text)


def _symbol(family: str) -> Box:
    stem, *suffixes = unicodedata.normalize("NFKC", family).split("_")
    if not stem or not all(suffixes):
        return Atom("word", family)
    found = _STEM.fullmatch(stem)
    head, *tail = [part for part in found.groups() if part] if found else [stem]
    base = _atom(head)
    if base.kind == "word" and suffixes:  # contact_rate is a phrase, not a letter with a subscript
        return Atom("word", family)
    return subscripted(base, [_atom(part) for part in (*tail, *suffixes)])


class SymbolNames:
    """The symbols of a set of names. Names that would look alike, such as S1 and S_1, stay as typed."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        symbols = {family: _symbol(family) for family in {family_of(name) for name in names}}
        uses = Counter(symbols.values())
        self._known = {name: box if uses[box] == 1 else Atom("word", name) for name, box in symbols.items()}

    def define(self, family: str, symbol: Box) -> None:
        self._known[family] = symbol

    def __call__(self, name: str) -> Box:
        family, labels = split_member(name)
        if family not in self._known:
            box = _symbol(family)
            self._known[family] = Atom("word", family) if box in self._known.values() else box
        subscripts: list[Box] = [group_label(label) for label in labels]
        return subscripted(self._known[family], subscripts)
