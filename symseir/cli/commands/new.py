"""`symseir new`."""

from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import Force
from symseir.cli.stderr import note
from symseir.files.atomic_write import write_files

STARTER = """\
# A symseir model. Edit it, then run: symseir build THIS_FILE
format = 1
description = "SEIR in a closed population. Time in days."

# FROM -> TO : the total flow per unit time (gamma*I, not gamma).
# Leave a side empty for births or deaths: "-> S : Lambda", "S -> : mu*S".
# This list must stay above the first [table] header.
flows = [
  "S -> E : beta*S*I/N",
  "E -> I : sigma*E",
  "I -> R : gamma*I",
]

# Initial values. Results keep this order.
[compartments]
S = 990
E = 0
I = 10
R = 0

# Numbers, or expressions in quotes.
[parameters]
beta = 0.4
sigma = "1/5"
gamma = "1/7"

# Names for expressions, which may read compartments and the time t.
[definitions]
N = "S + E + I + R"

# Running totals of flows.
[counters]
cases = "E -> I"

# Defaults for runs.
[time]
end = 200
step = 0.25

# Interventions, at a time or on a condition such as when = "I > 100".
# [[events]]
# at = 30
# set = { beta = "0.4*beta" }
"""


def new(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("model.toml"),
    force: Force = False,
) -> None:
    """Write a commented starter file.

    \b
    Example:
      symseir new measles.toml
    """
    file = file if file.suffix or file.is_dir() else file.with_suffix(".toml")
    write_files({file: STARTER.encode()}, force=force)
    note(f"Wrote {file}. Next: symseir build {file}")
