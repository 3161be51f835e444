"""Random runs of a model. They use the designs, workers and results of `sweeping`."""

from symseir.sampling._sample import sample
from symseir.sampling.result import Sample

__all__ = ["Sample", "sample"]
