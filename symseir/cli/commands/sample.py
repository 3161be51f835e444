"""`symseir sample`."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from typing import Annotated, Any

import typer

from symseir.cli.many_runs import SharedOptions, run_lines, with_shared_options, write
from symseir.cli.options import Infected, ModelName, draw, listed
from symseir.cli.stderr import note
from symseir.errors import InputError, listing
lazy from symseir.files.csv_text import csv_lines
lazy from symseir.sampling import Sample
lazy from symseir.sampling import sample as sampled
lazy from symseir.sweeping.tables import band_lines


@with_shared_options
def sample(
    model: ModelName,
    runs: Annotated[int, typer.Option(metavar="N", help="The number of runs, for each set of values.")] = 100,
    seed: Annotated[int | None, typer.Option(metavar="S", help="The same seed gives the same runs.")] = None,
    step: Annotated[
        float | None,
        typer.Option(metavar="H", help="Use the binomial chain, with this step. Without it, runs are exact."),
    ] = None,
    sizes: Annotated[bool, typer.Option("--sizes", help="Print the distribution of the final size instead.")] = False,
    major: Annotated[
        int | None, typer.Option(metavar="N", help="Also give the share of runs with at least N new infections.")
    ] = None,
    infected: Infected = None,
    max_jumps: Annotated[float, typer.Option(metavar="N", help="Stop if a run would take more jumps.")] = 1e9,
    *,
    shared: SharedOptions,
) -> None:
    """Make random runs, and print CSV.

    Each run has a row with its time of extinction, its final size and every column's peak; or, with
    --times or --every, a row for each time. --plot draws the final sizes, or with trajectories their bands.

    \b
    Examples:
      symseir sample sir --set I=1 --runs 1000 --seed 1 --major 50 --sizes
      symseir sample sir --runs 1000 --seed 1 --every 5 --bands
    """
    if shared.vary and shared.table:
        raise InputError("give either --vary or --table, not both")
    if shared.bands and sizes:
        raise InputError("give either --bands or --sizes, since each prints a table of its own")
    if shared.bands and not shared.has_trajectories:
        raise InputError("--bands needs trajectories", hint="Keep them with --every or --times.")
    whole, endings = shared.bands or sizes or shared.plot is not None, _Endings(major)
    with shared.arguments(model, whole=whole) as arguments, ExitStack() as stack:
        result: Any = sampled(
            **arguments,
            runs=runs,
            seed=seed,
            step=step,
            summaries=shared.summaries or None,
            infected=listed(infected) or None,
            max_jumps=max_jumps,
        )
        # The plot comes before the rows, whose reader may stop early.
        draw("bands" if shared.has_trajectories and not sizes else "final_sizes", result, shared.plot, shared.force)
        parts = endings.noting([result] if whole else stack.enter_context(closing(result)))
        if sizes:
            columns = (column.tolist() for column in next(parts).final_size_distribution())
            write(csv_lines(["final_size", "share"], zip(*columns, strict=True)), shared.output)
        else:
            write(band_lines(*parts) if shared.bands else run_lines(parts), shared.output)
    note("\n".join(endings.sentences()))


class _Endings:
    """How the runs ended, in constant memory."""

    def __init__(self, major: int | None) -> None:
        self.major = major
        self.runs = self.extinct = self.outbreaks = self.infections = 0
        self.total_time = 0.0

    def noting(self, parts: Iterable[Sample]) -> Iterator[Sample]:
        for part in parts:
            self.part, self.runs = part, self.runs + len(part)
            if part.infected or self.major is not None:
                self.extinct += int(part.extinct.sum())
                self.total_time += float(part.extinction_time[part.extinct].sum())
                self.infections += int(part.final_size.sum())
                self.outbreaks += int((part.final_size >= (self.major or 0)).sum())
            yield part

    def _share(self, count: int) -> str:
        share = count / self.runs
        error = (share * (1 - share) / self.runs) ** 0.5
        return f"{100 * share:.1f} % of the runs" + (f" (standard error {100 * error:.2g})" if error else "")

    def sentences(self) -> Iterator[str]:
        part = self.part
        method = "Gillespie's method" if part.method == "gillespie" else "the binomial chain"
        yield f"{self.runs:,} run{'s' * (self.runs > 1)} by {method}, with the seed {part.seed}."
        if part.infected:
            when = f", on average at t = {self.total_time / self.extinct:.4g}" if self.extinct else ""
            yield f"The infection ({listing(part.infected, 6)}) died out in {self._share(self.extinct)}{when}."
            yield f"The mean final size ({listing(part.new_infections, 4)}) is {self.infections / self.runs:,.1f}."
        if self.major is not None:
            yield f"There were at least {self.major:,} new infections in {self._share(self.outbreaks)}."
