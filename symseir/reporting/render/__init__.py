"""A document as HTML, LaTeX or text for a terminal."""
