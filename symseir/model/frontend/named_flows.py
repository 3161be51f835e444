"""The flows that counters and `new_infections` name, in a model whose flows come from its equations."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr

from symseir.model.declaration import FlowRule
from symseir.model.expressions.parser import ARROW

EndNames = tuple[str, str]  # the names of the source and the target, without labels; "" is the outside


def named_ends(named: Any) -> set[EndNames]:
    """The ends of every label, such as "S[a] -> I[a]", in these lists and tables."""
    if isinstance(named, Mapping | list | tuple):
        return set().union(*map(named_ends, named.values() if isinstance(named, Mapping) else named))
    label = getattr(named, "label", named)
    ends = re.split(ARROW, re.sub(r"\[[^\[\]]*\]", "", label)) if isinstance(label, str) else []
    return {(ends[0].strip(), ends[1].strip())} if len(ends) == 2 else set()


def rates_between(flows: Sequence[FlowRule], wanted: Collection[EndNames]) -> dict[EndNames, Expr]:
    """The total rate between each pair of `wanted` ends that a flow joins."""
    rates: dict[EndNames, Expr] = {}
    for flow in flows:
        if (ends := (getattr(flow.source, "name", ""), getattr(flow.target, "name", ""))) in wanted:
            rates[ends] = rates.get(ends, sympy.S.Zero) + flow.rate
    return rates
