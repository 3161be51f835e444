"""Which entries of the Jacobian may be nonzero, from the names that each rate reads."""

import itertools
from collections.abc import Callable

from sympy import Expr, Symbol

from symseir.codegen.kernels.builder import Builder, position
from symseir.codegen.kernels.jacobian import moving_definitions
from symseir.model.declaration import Domain
from symseir.model.expressions.symbols import Index, Member, Total

Binding = dict[Index, int]


def jacobian_pattern(builder: Builder) -> list[int]:
    """A whole number for each row, in which bit j is set if the row depends on entry j of the state."""
    model = builder.model
    reads = {name: [1 << slot.offset + i for i in range(slot.size)] for name, slot in model.states.items()}

    def locator(place: Expr) -> Callable[[Binding], int]:
        strides = {index: int(stride) for index, stride in place.as_coefficients_dict().items()}
        offset = strides.pop(1, 0)
        return lambda binding: offset + sum(stride * binding[index] for index, stride in strides.items())

    def masks(value: Expr, over: Domain) -> list[tuple[Binding, int]]:
        """For each member of a rule, its indices and what `value` reads there."""
        inner, value = (builder.whole(value), value.body) if isinstance(value, Total) else ((), value)
        references = [x for x in value.atoms(Member) if x.name in reads]
        references += [x for x in value.atoms(Symbol) if x.name in reads and not builder.sizes.get(x.name)]
        parts = [(reads[x.name], locator(position(x, builder.sizes))) for x in references]
        found, summed = [], _bindings(inner)
        for binding in _bindings(over):
            mask = 0
            for extra in summed:
                for entries, place in parts:
                    mask |= entries[place(binding | extra)]
            found.append((binding, mask))
        return found

    for target, value, over in moving_definitions(builder, [flow.rate for flow in model.flows], list(reads))[0]:
        place, entries = locator(position(target, builder.sizes)), [0] * builder.slots([target.name])[target.name].size
        for binding, mask in masks(value, over):
            entries[place(binding)] = mask
        reads[target.name] = entries
    rows = [0] * builder.state_size
    for flow in model.flows:
        ends = [locator(builder.place(end)) for end in flow[:2] if end is not None]
        for binding, mask in masks(flow.rate, flow.over):
            for end in ends:
                rows[end(binding)] |= mask
    return rows


def _bindings(domain: Domain) -> list[dict[Index, int]]:
    indices = [index for index, _ in domain]
    return [dict(zip(indices, values, strict=True)) for values in itertools.product(*(at for _, at in domain))]
