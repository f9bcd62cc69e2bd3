"""A question about the subjects, which can be put to the cohort and to each variant of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from brainmix._analysis.connectivity import describe_connectivity
from brainmix._analysis.embedding import compare_embeddings
from brainmix._clusters import Description
from brainmix._cohort import Sample
from brainmix._compute import Draws
from brainmix._design import Design, Formula, make_design, paired_by_strata
from brainmix._messages import BrainmixError, check_choice, check_count

_TESTS: dict[str, Callable[[Sample, Design, np.ndarray, int, Draws], Description]] = {
    "connectivity": describe_connectivity,
    "embedding": compare_embeddings,
}


@dataclass(frozen=True)
class Inquiry:
    formula: Formula
    test: str
    n_permutations: int

    @classmethod
    def checked(cls, sample: Sample, test: str, n_permutations: int, **columns: Any) -> "Inquiry":
        check_choice("test", test, _TESTS)
        if test == "embedding" and columns["blocks"] is not None:
            raise BrainmixError(
                "The embedding test takes no blocks. For before and after, give the person as "
                "strata; for other blocks, use the default test."
            )
        n_permutations = check_count("n_permutations (--permutations)", n_permutations, 1)
        found = Formula.parse(sample.participants, sample.trusted, **columns)
        found = paired_by_strata(sample.participants, found, for_flips=test == "connectivity")
        return cls(found, test, n_permutations)

    def complete_cases(self, sample: Sample) -> Sample:
        return sample.without(self.formula.exclusions(sample.participants, sample.ids))

    def design(self, sample: Sample) -> Design:
        return make_design(sample.participants, self.formula, for_flips=self.test == "connectivity")

    def run(self, sample: Sample, design: Design, labels: np.ndarray, draws: Draws) -> Description:
        tested = _TESTS[self.test](sample, design, labels, self.n_permutations, draws)
        return replace(
            tested, parameters=design.parameters() | {"n_permutations": self.n_permutations}
        )
