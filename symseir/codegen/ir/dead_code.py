"""Removes statements whose results are never read, such as the slope of a sink at a stage of weight zero."""

from collections.abc import Mapping
from dataclasses import replace

from sympy import Expr

from symseir.codegen.ir.nodes import Assign, Block, Comment, Pack, Return, Rows, Stage, Statement, Unpack


def without_dead_code(block: Block) -> Block:
    """`block` has no loops, branches or vectors, and its last statement is a Return."""
    return _live_statements(block, set(), {})


def _live_statements(block: Block, live: set[str], reading: Mapping[str, Expr]) -> Block:
    """Go backwards through the block. `live` holds the names that a later statement reads."""

    def read(value: Expr | Pack | Rows) -> None:
        assert not isinstance(value, Rows)
        for item in value.items if isinstance(value, Pack) else [value]:
            live.update(reading.get(symbol.name, symbol).name for symbol in item.free_symbols)

    kept: list[Statement] = []
    for statement in reversed(block):
        match statement:
            case Return(values):
                for value in values:
                    read(value)
            case Assign(target, value):
                if target.name not in live:
                    continue
                live.remove(target.name)
                read(value)
            case Unpack(vector, slots):
                if live.isdisjoint(slots):
                    continue
                statement = replace(statement, used=frozenset(live.intersection(slots)))
                live.difference_update(slots)
                read(vector)
            case Stage(renamed, body):
                statement = Stage(renamed, _live_statements(body, live, renamed))
            case _:
                assert isinstance(statement, Comment), statement
        kept.append(statement)
    return kept[::-1]
