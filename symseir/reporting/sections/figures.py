"""The sections of a report that are pictures: the flow diagram and the trajectories."""

from collections.abc import Iterator

from symseir import plot
from symseir.errors import RunError
from symseir.model.members import family_of
from symseir.model.model import numbers
from symseir.reporting.document import Block, Picture, aside
from symseir.reporting.subject import Subject
from symseir.typeset.symbols import method_title
lazy from symseir.reporting.default_run import settling_time, smooth_run

_SMALL = 0.1  # infected compartments that stay under this share of the largest get a picture of their own


def diagram(subject: Subject) -> Iterator[Block]:
    figure = plot.diagram(subject.model)
    kinds = {line.get_label() for line in figure.axes[0].lines}
    caption = "Compartments and flows. Each flow is labelled with its total rate."
    if "_influence" in kinds:
        caption += " A dashed arrow starts at a compartment that increases a flow, but loses no one to it."
    if "_event" in kinds:
        caption += " A dotted arrow shows the amount that an event moves at once."
    if subject.model.groups:
        caption += " One box stands for all the members of its group."
    yield Picture("diagram", figure, caption)


def trajectories(subject: Subject) -> Iterator[Block]:
    model = subject.model
    numbers(model)
    members = () if isinstance(subject.outcome, RunError) else subject.outcome.infected
    infected = list(dict.fromkeys(map(family_of, members)))
    end = model.time.end if subject.end is None else subject.end
    if end is None:
        subject.end = end = settling_time(model, infected)
        yield aside(f"The model gives no end time, so {end:g} was chosen. Give another with --end")
    run = smooth_run(model, end)
    caption = f"The solution from the initial values, by {method_title(run.method)}."
    yield Picture("trajectories", plot.trajectories(run), caption)
    largest = max(run[quantity.name].max() for quantity in subject.declared.compartments)
    if small := [name for name in infected if 0 < run[name].max() < _SMALL * largest]:
        caption = "The infected compartments that are too small to see above, on their own scale."
        yield Picture("infected", plot.trajectories(run, small), caption)
