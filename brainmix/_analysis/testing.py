"""Design the test of a group or a predictor, and run it."""

from dataclasses import replace

import numpy as np

from brainmix._analysis.connectivity import test_connectivity
from brainmix._cohort import Sample
from brainmix._design import Design, Formula, confound_warnings, make_design, paired_by_strata
from brainmix._messages import threat
from brainmix._options import TestOptions
from brainmix._results import ResultPart, TestFields

_FEWEST_PERMUTATIONS = 19  # for p to reach 0.05


def design_test(
    sample: Sample, options: TestOptions, *, group: str | None = None, predictor: str | None = None
) -> tuple[Sample, Design]:
    """Return the subjects who have every value that the model needs, and their design."""
    formula = Formula.parse(
        sample.participants,
        sample.trusted,
        group=group,
        predictor=predictor,
        covariates=options.covariates,
        strata=options.strata,
        blocks=options.blocks,
        levels=options.levels,
    )
    formula = paired_by_strata(sample.participants, formula)
    complete = sample.without(formula.exclusions(sample.participants, sample.ids))
    design = make_design(complete.participants, formula)
    confounds = confound_warnings(complete.participants, design)
    return complete, replace(design, facts=confounds + design.facts)


def run_test(
    sample: Sample, design: Design, labels: np.ndarray, names: dict[int, str], options: TestOptions
) -> ResultPart[TestFields]:
    """Test the design. `labels` has each region's cluster from 0, or -1; `names` count from 1."""
    tested = test_connectivity(sample, design, labels, names, options)
    facts = design.facts + tested.facts
    if options.n_permutations < _FEWEST_PERMUTATIONS:
        facts.append(threat("few_permutations", n=options.n_permutations))
    return replace(tested, parameters=design.parameters(), facts=facts)
