"""Each verb and option, described once for the flags, the saved parameters and the printed call."""

from brainmix._options.description import IN_MEMORY, Options
from brainmix._options.graph import Bins, GraphOptions
from brainmix._options.parsing import (
    parse_codes,
    parse_condition,
    parse_entity,
    parse_maybe_named,
    parse_names,
    parse_of_cluster,
)
from brainmix._options.verbs import (
    VERBS,
    AssociateOptions,
    ClusterCount,
    ClusterOptions,
    CompareOptions,
    ReplicateOptions,
    TestOptions,
)
