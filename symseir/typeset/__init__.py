"""Mathematics as boxes, and boxes as TeX, MathML or plain text."""
