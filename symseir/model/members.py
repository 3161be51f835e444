"""The names of a group's members, such as `S[child]`: the one place that builds them and takes them apart.

This module does not import SymPy, so that results can use it and a cached run can start quickly.
"""

from collections.abc import Iterable


def member_name(family: str, labels: Iterable[str]) -> str:
    """`C[child,adult]` from `C` and its labels. With no labels, it is the family's own name."""
    inside = ",".join(labels)
    return f"{family}[{inside}]" if inside else family


def split_member(name: object) -> tuple[str, tuple[str, ...]]:
    """The family and the labels of a name, or of a symbol with that name."""
    family, bracket, rest = str(getattr(name, "name", name)).partition("[")
    return family, tuple(rest.removesuffix("]").split(",")) if bracket else ()


def family_of(name: object) -> str:
    """`S` for `S[child]`, and for `S`."""
    return split_member(name)[0]


def labels_of(name: object) -> tuple[str, ...]:
    """`("child", "adult")` for `C[child,adult]`; nothing for a name without a group."""
    return split_member(name)[1]


def is_member(name: object) -> bool:
    return bool(labels_of(name))
