"""Results as documents, for a terminal, a web page, LaTeX or a notebook.

The modules in `sections` turn a model and its results into blocks: paragraphs, formulas, tables and pictures.
`outline` and `notebook` choose among them, and the modules in `render` write them out.
"""

from symseir.reporting._report import report

__all__ = ["report"]
