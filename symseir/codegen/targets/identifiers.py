"""Identifiers for users' names, which collide neither with each other nor with a language's or a template's."""

from collections.abc import Callable, Collection, Hashable, Iterable


class Identifiers:
    """Gives each key one identifier, as near to the wanted text as possible.

    `spell` turns any text into a valid identifier of the language. `first` are the users' own names.
    """

    def __init__(self, spell: Callable[[str], str], reserved: Collection[str], first: Iterable[str] = ()) -> None:
        self._spell, self._reserved = spell, reserved
        self._given: dict[Hashable, str] = {}
        self._taken = set(reserved)
        # Names that need no change come first. So a user's h_ keeps its name, even if h must be renamed.
        for name in sorted(first, key=lambda name: spell(name) != name or name in reserved):
            self(name)

    def __call__(self, wanted: str, key: Hashable = None) -> str:
        if wanted.startswith("#"):  # a name that the templates use too
            return wanted[1:]
        key = wanted if key is None else key
        if key not in self._given:
            name = stem = self._spell(wanted.replace("#value", "").replace("#", "").replace("]", ""))
            attempt = 0
            while name in self._taken:
                attempt += 1
                name = f"{stem}_" if stem in self._reserved and attempt == 1 else f"{stem}_v{attempt + 1}"
            self._taken.add(name)
            self._given[key] = name
        return self._given[key]
