"""Reports, and results in notebooks.

The `*_parts` modules turn a model and its results into blocks: paragraphs, formulas, tables and pictures.
`contents` and `notebook` choose among them, and `page` and `latex` spell them.
"""

from symseir.reporting._report import report

__all__ = ["report"]
