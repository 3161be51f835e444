"""Reactions: entries of `flows` that change several compartments at once, or one by more than one individual."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from sympy import Expr

from symseir.errors import did_you_mean
from symseir.model.declaration import Flow, Reaction
from symseir.model.expressions.scope import Scope
from symseir.model.frontend.source_location import SourceLocation

Listed = list[tuple[SourceLocation, Any]]
_FORM = 'Write a flow as "S -> I : beta*S*I", and a reaction as { changes = { P = -2, D = 1 }, rate = "k*P*(P - 1)" }.'


def read_reactions(
    listed: Sequence[tuple[SourceLocation, Any]], scope: Scope, compartments: Collection[str]
) -> tuple[Listed, tuple[Reaction, ...]]:
    """The entries, with each reaction replaced by the flows that give the same ODEs; and the reactions."""
    entries: Listed = []
    reactions = []
    for site, entry in listed:
        if not isinstance(entry, Mapping):
            entries.append((site, entry))
            continue
        if set(entry) != {"changes", "rate"}:
            raise site.error(f"{str(entry)[:60]} is not a flow", _FORM)
        changes = {}
        for name, change in (site / "changes").table(entry["changes"]).items():
            if name not in compartments or scope.shapes[name]:
                hint = did_you_mean(name, compartments) if name not in compartments else None
                raise site.error(f"a reaction changes {name!r}, which is not a compartment without groups", hint)
            with site.reading(change, f"the change of {name} in a reaction", key=True):
                changes[name] = scope.read(change)
        with site.reading(entry["rate"], "the rate of a reaction", key=True):
            rate = scope.read(entry["rate"])
        if not (parts := list(transfers(changes))):
            raise site.error("a reaction changes nothing", _FORM)
        reactions.append(Reaction(tuple(changes.items()), rate, len(entries), tuple(count for *_, count in parts)))
        entries += [(site, Flow(source, target, count * rate)) for source, target, count in parts]
    return entries, tuple(reactions)


def transfers(changes: dict[str, Expr]) -> Iterator[tuple[str | None, str | None, Expr]]:
    """A reaction's net changes as flows, with losses and gains paired off: S + I -> 2 I is S -> I."""
    shares: dict[Expr, dict[str, Expr]] = defaultdict(dict)
    for name, change in changes.items():
        size, factor = change.as_coeff_Mul()
        shares[factor][name] = size
    for factor, left in shares.items():
        for source in left:
            for target in left:
                if (moved := min(-left[source], left[target])) > 0:
                    left[source] += moved
                    left[target] -= moved
                    yield source, target, moved * factor
        for name, size in left.items():
            if size != 0:
                yield (None, name, size * factor) if size > 0 else (name, None, -size * factor)
