"""The result classes, and saving, loading and migrating them."""

from brainmix._results.agreement import Agreement, score_partition
from brainmix._results.classes import (
    Association,
    Clustering,
    Comparison,
    Replication,
    Tested,
    atlas_of,
    facts_of,
    given_parcels,
    group_names,
    with_command,
)
from brainmix._results.codecs import jsonable
from brainmix._results.colors import network_colors
from brainmix._results.folder import SUMMARY, check_destination, replacing, write_summary
from brainmix._results.naming import colors_of, group_column, names_of
from brainmix._results.parts import (
    ClusterFields,
    ExplanationFields,
    GroupFields,
    QualityFields,
    ReplicationFields,
    ResultPart,
    RobustnessFields,
    SharedFields,
    StrengthFields,
    TestFields,
)
from brainmix._results.plain import as_plain, cluster_table, text_of
from brainmix._results.privacy import for_saving, kept_columns
from brainmix._results.storage import as_result, load_result, write_contents
from brainmix._results.views import (
    LeadingPair,
    check_same_regions,
    checked_input,
    clusters_of_subjects,
    compared_blocks,
    compared_groups,
    copied_variants,
    edge_estimates,
    has_switch,
    input_names,
    mean_edges,
    mean_matrix,
    motion_correlations,
    participants_column,
    shared_people,
    shown_switches,
    subject_values,
)
