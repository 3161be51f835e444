"""The sizes past which a model is refused, so that no input can hang the program. See docs/model-file.md."""

FILE_BYTES = 8 * 2**20
EXPRESSION_CHARACTERS = 100_000
NESTING = 50
EXPONENT = 1000
DIGITS = 5000  # of the numerator or denominator of an exact number
EXACT_DIGITS = 400  # a fraction with more, both above and below the line, is rounded ...
ROUNDED_DIGITS = 200  # ... to this many significant digits
COMPARTMENTS = 20_000
MEMBERS = 4_000_000  # of one grouped parameter, and of the terms of one grouped flow
REPEATS = 1_000_000  # of one event
EXPANDED_NODES = 200_000  # of one expression with its definitions written out
EXPANDED_DEPTH = 100
CASES = 64  # of one comparison between values that are themselves conditional; SymPy lists them all
INNER_COMPARISONS = 400  # in the two sides of such a comparison; each level of nesting may double them
