"""The result of `sample`."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from symseir.errors import InputError, listing
from symseir.sweeping.job import Job, Results
from symseir.sweeping.result import Sweep
lazy from symseir.codegen.kernels.jump_program import Outbreak
lazy from symseir.model.model import Model


class Sample(Sweep):
    """Random runs of one model. `sample["I"]` is runs by times, and all else that a Sweep offers is here too."""

    _NUMBER_COLUMN, _MAY_FAIL = "run", False

    def __init__(
        self,
        model: Model,
        job: Job,
        parameters: Mapping[str, np.ndarray],
        outcome: Results,
        seed: int,
        outbreak: Outbreak,
        first: int = 0,
    ) -> None:
        super().__init__(model, job, parameters, outcome, None, first)
        self._seed, self._outbreak = seed, outbreak

    def _with_runs(self, parameters: Mapping[str, np.ndarray], outcome: Results, r0: np.ndarray | None) -> Self:
        return type(self)(self._model, self._job, parameters, outcome, self._seed, self._outbreak)

    def _figures(self) -> dict[str, np.ndarray]:
        return {"extinction_time": self.extinction_time, "final_size": self.final_size} if self.infected else {}

    def __repr__(self) -> str:
        kept = f"{listing(self.names, 6)} at {len(self.t)} times" if self.names else "summaries"
        return f"<Sample of {self.model.name}: {len(self):,} runs by {self.method}, seed {self.seed}; {kept}>"

    @property
    def method(self) -> str:
        """Either "gillespie" or "binomial"."""
        return "binomial" if self._job.settings.step else "gillespie"

    @property
    def seed(self) -> int:
        """The seed that gives these runs again."""
        return self._seed

    @property
    def infected(self) -> tuple[str, ...]:
        """The compartments that must all be empty for the infection to have died out."""
        return self._outbreak.infected

    @property
    def new_infections(self) -> tuple[str, ...]:
        """The flows that the final size counts."""
        return self._outbreak.new_infections

    def _of_the_outbreak(self, column: int) -> np.ndarray:
        if not self.infected:
            hint = "Name them as infected, in the model or in the call."
            raise InputError(f"no infected compartments were found in {self.model.name}", hint=hint)
        return self._outcome.figures[:, column]

    @property
    def extinction_time(self) -> np.ndarray:
        """When the last infection of each run ended. It is NaN if someone is still infected at the end."""
        return self._of_the_outbreak(0)

    @property
    def extinct(self) -> np.ndarray:
        """For each run, whether nobody is infected at the end."""
        return np.asarray(~np.isnan(self.extinction_time))

    @property
    def share_extinct(self) -> float:
        """The share of the runs in which the infection has died out by the end, whether early or after an outbreak."""
        return float(self.extinct.mean())

    @property
    def final_size(self) -> np.ndarray:
        """The number of new infections in each run, up to its end. The initial cases are not counted."""
        return self._of_the_outbreak(1).astype(np.int64)

    @property
    def jumps(self) -> np.ndarray:
        """The work of each run: about its number of jumps, or with a step its number of steps."""
        return self._outcome.figures[:, 2].astype(np.int64)

    def final_size_distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """The final sizes that occur, in order, and the share of the runs that has each."""
        sizes, counts = np.unique(self.final_size, return_counts=True)
        return sizes, counts / len(self)

    def share_of_outbreaks(self, at_least: float) -> float:
        """The share of the runs that have at least this number of new infections."""
        return float((self.final_size >= at_least).mean())
