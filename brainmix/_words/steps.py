"""The wording of each step, robustness variant and exclusion, by the kind of its fact."""

from collections.abc import Callable

from brainmix._utils.messages import count

Wording = str | Callable[..., str]


def _by_default(name: str, is_numeric: bool, n_lacking: int, is_imputed: bool) -> str:
    how = "imputed" if is_imputed else "a category of its own"
    lacking = f"; {how} for {count(n_lacking, 'subject')} without it" if n_lacking else ""
    return (
        f"covariate {name}: {'numeric' if is_numeric else 'categorical'}, added by default{lacking}"
    )


STEPS: dict[str, Wording] = {
    # Files
    "windows_text": "the text is not Unicode, and was read as Windows-1252",
    "comments_skipped": "{n} line(s) that begin with # were skipped as comments",
    "unassigned_left_out": "MRtrix's row and column of unassigned streamlines were left out",
    "conn_values": "CONN's Fisher z values are used as they are",
    "conn_targets_left_out": "{n} of CONN's targets are not sources, and were left out",
    "paired_by_row": "{source} has no ids, so it is paired by row",
    "codes_blanked": "{codes:list} in the column {name} read as missing ({n:count row})",
    "spellings_merged": "{spellings:list} in the column {name} taken for one value",
    "codes_in_input": "{code} read as missing",
    "units_left_out": "a row of units ({units:list}) left out",
    "summary_left_out": "{label!r} is a summary, and was left out",
    "text_left_out": "columns of labels or text left out: {names:list}",
    "part_chosen": "{part} read, of {parts:list}; FILE::NAME picks another",
    "edge_list_read": "read as an edge list ({ends:list}), with the weight {weight}; "
    "edges that are not listed are {absent}",
    "vectors_read": "each subject's line of values read as the {part} of {n} regions",
    "cortex_alone": "read as micapipe's layout, without the medial wall (row {rows:list}) and "
    "{n:count row} of subcortex and cerebellum",
    "blocks_read": "read as {n} blocks, one a subject",
    "partial": "precision turned into partial correlations",
    "files_averaged": "{n} files averaged",
    "trusted": "{name} taken as it is, on trust",
    "lines_left_out": "{n:count line} above the numbers left out, besides the header",
    "tables_joined": "{source} joined to the participants on {key:list}",
    "grid_paired": "it holds people by conditions, which are taken in the order of the "
    "participants table: {name} {levels:list}",
    # Folders of derivatives
    "read_from_folder": "read from {folder} ({what})",
    "pipeline": "made by {name} {version}",
    "runs_weighted": "{n} runs averaged, weighted by their retained volumes",
    "joined_runs": "matrices without a run in their name taken to join the {n} that have one",
    "session_column": "the column {name} joined to the folder's sessions",
    "column_from_folder": "the column {name} comes from the folder",
    "own_column": "the table's own column {name} is used, and not the folder's",
    # Regions
    "atlas_partly_identified": "{n} regions have the names of {atlas}, which gives their "
    "coordinates",
    "unused_labels": "row i taken for the atlas's label i, without the {n} that are unused",
    "names_from_input": "the atlas has no names, so it takes those of {input}, in order",
    "atlas_identified": "the region names are those of {atlas}, which gives their coordinates",
    "reordered": "regions reordered to the atlas, by their labels",
    "rows_in_order": "no region names, so the rows are taken in the atlas's order",
    "rows_left_out": "not in {atlas}, so left out: {names:list 4}",
    "coordinates_unused": "coordinates are not used as attributes",
    # Time series
    "voxels_averaged": "voxels averaged within each parcel",
    "confounds_removed": "confounds regressed out: {names:list 12}",
    "fmriprep_left_out": "{n} other column(s) of fMRIPrep's confounds left out",
    "quality_left_out": "measures of quality, so not regressed out: {names:list}",
    "volumes_censored": "volumes outside the sample mask left out",
    "zeros_left_out": "voxels of exactly 0 taken to lie outside a mask, and left out of the means",
    "zeros_kept": "voxels of 0 count in the means, as the map looks binary, or like counts or "
    "probabilities (NaN leaves a voxel out)",
    "regions_in_rows": "read with a row for each region",
    "empty_time_points": "time points without any value left out",
    "scrubbed_volumes": "volumes that are 0 in every region, or far below all others, left out "
    "as scrubbed",
    "outliers_censored": "the volumes that XCP-D's table of outliers marks left out",
    "lengths_added": "the series have {low} to {high} volumes, which the column {name} gives",
    "correlated": "time series turned into Pearson correlations",
    # Graphs
    "mirrored": "triangular matrix mirrored",
    "symmetrized": "asymmetric matrix averaged with its transpose",
    "negatives_dropped": "negative weights dropped",
    "negatives_absolute": "negative weights made absolute",
    "all_edges_kept": "all edges kept, as they are at most {density:percent} of pairs",
    "thresholded": "strongest {density:percent} of possible edges kept",
    "thresholded_by_region": "each region kept its strongest {density:percent} of edges, scaled to "
    "a sum of 1, and the two ends of each edge were averaged",
    "ties_kept": "edges tied at the threshold all kept",
    "last_edge_kept": "regions left without an edge kept their strongest one",
    "edge_mean": "averaged over each region's existing edges",
    "binned": "cut into {n} levels by {binning} bins",
    "binned_at_edges": "cut into {n} levels by given edges",
    "outside_networks": "{n:count region} outside the given networks grouped as {name}: "
    "{regions:list 6}",
    "informed_clusters": "individual clusters informed by the {source}",
    # Replications
    "regions_by_position": "regions without names taken to be in the order of the earlier result",
    "renamed": "{new!r} taken for the first study's {first!r}",
    "other_coding": "{name} ran from {low:exact} to {high:exact} in the first study, and may have "
    "another unit or coding here; each study's estimates are in its own",
    "edges_unscored": "{n:count edge} left out of the score, as one of the studies lacks them",
    "regions_unscored": "left out of the score, as one of the studies lacks them: {regions:list}",
    # Designs
    "mark_as_category": "{value} in the column {name} is a category of its own; --missing would "
    "leave those subjects out",
    "relatives_unalike": "scans that share a {name} are no more alike than others, so they count "
    "as independent",
    "constant_covariate": "covariate {name}: the same for every subject, so it adjusts nothing",
    "categorical_covariate": "covariate {name}: categorical ({levels:list})",
    "numeric_covariate": "covariate {name}: numeric, {low:exact} to {high:exact}",
    "absorbed_covariate": "{name} does not vary within blocks, so they absorb it, and it adjusts "
    "nothing by itself",
    "by_default": _by_default,
    "codes_unknown": "{codes:list} in the column {name} taken for a missing value",
    "too_few_to_adjust": "not adjusted for {name}, as the subjects who have it are too few",
    "curved": "{name} may act on a curve, with {df} degrees of freedom",
    "no_room_for_curve": "{name} enters as a straight line: a curve needs more subjects",
    "little_left": "{share:.0%} of the variance of the {name} is explained by {terms:list}, so the "
    "test has little power",
    "small_group": "group {group} has only {n} subjects, so the test has little power",
    "score_as_group": "each of the {n} numbers of {name} taken for a group; if it is a score, "
    "associate (brainmix associate) tests it with more power",
    "alone_in_category": "these values of {name} have one subject each, who adds nothing to the "
    "test: {levels:list}",
    "idle_rows": "the test is within blocks, so the {n:count row} of blocks in which {name} does "
    "not vary tell nothing about it",
    "uneven_missing": "missingness is associated with {predictor} on {n:count edge}, as between "
    "{ends[0]} and {ends[1]}. NaN means no data, and so does a region without any connection; an "
    "absent tract is given as 0",
    "no_variants": "no choice to vary for robustness: the networks were given, and the test has "
    "one input, and no covariate, site or outlier",
    "unusual_subjects": "outliers in their similarity to the cohort's mean graph (robust z below "
    "-3.5), which were kept: {ids:list}",
    "crossed_terms": "the interaction is also adjusted for {names:list 30}",
    "within_blocks": "tested within the {n:count block} of {name}, each flipped as a whole",
    "across_blocks": "tested across the {n:count block} of {name}, each flipped as a whole",
    "tested_correlation": "tested as Fisher z, before any threshold",
    "tested_fisher_z": "tested as the Fisher z that it holds, before any threshold",
    "tested_ranks": "tested as normal scores of ranks, on the {n:count edge} that vary",
    "no_switches": "switches not tested, as {name} enters the model in more than one term",
    "not_tested": "the same in every subject, so not tested",
}

VARIANTS: dict[str, Wording] = {
    "other_density": "density {density}",
    "other_threshold": "{threshold} threshold",
    "input_alone": "{name} alone",
    "without_attributes": "without attributes",
    "without_unusual": "without {n:count unusual subject}",
    "without_covariate": "without covariate {name}",
    "without_site": "without {name} {site}",
}

EXCLUSIONS: dict[str, Wording] = {
    "no_file": "no such file: {path}",
    "not_listed": "not listed in {source}, whose ids are like {example!r}",
    "not_in_folder": "no file in {source}",
    "no_connections": "{input} ({origin}) has no data",
    "no_value": "no value for {columns:list 60}",
}
