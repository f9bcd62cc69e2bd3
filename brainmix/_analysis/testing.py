"""Design the test of a group or a predictor, and run it."""

from dataclasses import replace

import numpy as np

from brainmix._analysis.connectivity import test_connectivity
from brainmix._cohort import Sample
from brainmix._design import Design, Formula, check_scan_lengths, make_design
from brainmix._inference import is_unsigned
from brainmix._messages import detail
from brainmix._options import TestOptions
from brainmix._results import ResultPart, TestFields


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
        unadjusted=options.unadjusted,
        strata=options.strata,
        blocks=options.blocks,
        levels=options.levels,
    )
    complete = sample.without(formula.exclusions(sample.participants, sample.ids))
    design = make_design(complete.participants, formula)
    store = complete.store
    unsigned = [name for name in store.edges if is_unsigned(store.edges[name], store.units[name])]
    of_lengths = check_scan_lengths(complete.participants, design, unsigned)
    of_signs = [detail("unsigned", inputs=unsigned)] if unsigned else []
    return complete, replace(design, facts=design.facts + of_lengths + of_signs)


def run_test(
    sample: Sample, design: Design, labels: np.ndarray, names: dict[int, str], options: TestOptions
) -> ResultPart[TestFields]:
    """Test the design. `labels` has each region's cluster from 0, or -1; `names` count from 1."""
    tested = test_connectivity(sample, design, labels, names, options)
    return replace(tested, parameters=design.parameters(), facts=design.facts + tested.facts)
