"""Each subject's clean matrices and attributes, and the graphs that are made from them."""

from brainmix._cohort.checks import check_scans_for_test, checked_for_clustering, ranked_edges
from brainmix._cohort.cohort import Cohort, as_written, cohort_of, load_cohort, sample_of
from brainmix._cohort.graph import GraphSummary, weight_shares
from brainmix._cohort.graphs import Graphs, Modalities, blend, mean_modalities, mean_relations
from brainmix._cohort.inspection import inspect_file
from brainmix._cohort.sample import Sample
from brainmix._cohort.store import Store
