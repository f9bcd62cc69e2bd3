"""Design the test of a group or a predictor, and run it."""

from dataclasses import replace

import numpy as np

from brainmix._analysis.connectivity import test_connectivity
from brainmix._cohort.checks import check_scans_for_test, ranked_edges
from brainmix._cohort.sample import Sample
from brainmix._design import (
    Design,
    Formula,
    check_independence,
    check_scan_lengths,
    check_stated_repeats,
    make_design,
)
from brainmix._inference import is_unsigned
from brainmix._options import TestOptions
from brainmix._results import ResultPart, TestFields
from brainmix._utils.messages import detail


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
    of_people = check_stated_repeats(complete.participants, formula)
    design = make_design(complete.participants, formula)
    store, ranks = complete.store, ranked_edges(complete.store)
    of_people += check_independence(complete.participants, design, ranks)
    groups = [f.values == code for f in design.factors for code in range(len(f.levels or ()))]
    # One person's tractography may serve all their visits, unless the visits are compared.
    units = np.arange(len(complete)) if design.model.is_within else design.people
    of_scans = check_scans_for_test(complete, ranks, groups, units)
    unsigned = [name for name in store.edges if is_unsigned(store.edges[name], store.units[name])]
    of_lengths = check_scan_lengths(complete.participants, design, unsigned)
    of_signs = [detail("unsigned", inputs=unsigned)] if unsigned else []
    return complete, replace(
        design, facts=design.facts + of_scans + of_people + of_lengths + of_signs
    )


def run_test(
    sample: Sample, design: Design, labels: np.ndarray, names: dict[int, str], options: TestOptions
) -> ResultPart[TestFields]:
    """Test the design. `labels` has each region's cluster from 0, or -1; `names` count from 1."""
    tested = test_connectivity(sample, design, labels, names, options)
    return replace(tested, parameters=design.parameters(), facts=design.facts + tested.facts)
