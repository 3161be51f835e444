"""How results show themselves in Jupyter."""

from collections.abc import Callable

renderers: dict[str, Callable[[object], str | None]] = {}
"""By format. The package's `__init__` fills this in, so that results need not import the reporting layer."""


class Displayed:
    """A base class for results."""

    def _repr_html_(self) -> str | None:
        return renderers["html"](self)
