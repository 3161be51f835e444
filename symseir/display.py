"""How results show themselves in Jupyter."""

from __future__ import annotations


class Displayed:
    """A base class for results. The reporting layer draws them, and is imported only when a notebook asks."""

    def _repr_html_(self) -> str | None:
        from symseir.reporting.notebook import as_html

        return as_html(self)
