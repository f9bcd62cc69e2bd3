"""The statistics: estimates and p-values from a linear model and the subjects' data."""

from brainmix._inference.balance import balance_test
from brainmix._inference.edge_sets import (
    as_means,
    by_pair,
    by_region,
    by_region_and_cluster,
    weighted_sums,
)
from brainmix._inference.estimates import MeanEstimates, estimate
from brainmix._inference.estimator import Estimator
from brainmix._inference.grouping import Grouping, smallest_p
from brainmix._inference.model import NEGLIGIBLE, Model, Projector
from brainmix._inference.one_sided import (
    auc_of,
    estimates_along,
    in_memory,
    one_sided_tests,
    partial_r_of,
)
from brainmix._inference.pvalues import fdr
from brainmix._inference.residuals import Features
from brainmix._inference.sign_flips import (
    FeatureTests,
    SignFlipTest,
    omnibus_p,
    sign_flip_test,
    summed_scores_p,
)
from brainmix._inference.strength import Correlations, is_unsigned
from brainmix._inference.switches import adjusted_means, region_affinities
