"""The wording of each warning, by the kind of its fact."""

from brainmix._messages import listing
from brainmix._words.steps import Wording

_NO_NETWORK = (
    "Cluster {cluster} is no network: {share:.0%} of its total edge weight is within the cluster. "
)
_NO_STRUCTURE = (
    "The graph shows no clear cluster structure (NCut {ncut:.2f} for k = {k}): a random graph "
    "splits about as well. "
)


def unmatched_names(pairs: tuple[tuple[str, str | None], ...], most: int = 8) -> str:
    """Names that an atlas lacks, each with the nearest one that it has."""
    shown = []
    for name, nearest in pairs:
        shown.append(f"{name!r} (nearest: {nearest})" if nearest else repr(name))
    return listing(shown, most)


def _misspelled(atlas: str, names: tuple[tuple[str, str | None], ...]) -> str:
    return f"not in {atlas}, so left out: {unmatched_names(names)}"


def _missing_code(name: str, code: str, is_usual: bool, otherwise: str = "") -> str:
    value = code if code.lstrip("-").replace(".", "", 1).isdecimal() else repr(code)
    remedy = f"--missing={code} (missing=[{value}])"
    if not is_usual:  # so another column may truly hold it
        remedy = f"--missing {name}={code} (missing={{{name!r}: [{value}]}})"
    return (
        f"{name!r} holds {code}, which looks like a code for a missing value. Declare it with "
        f"{remedy}. {otherwise}"
    ).rstrip()


# What `trust` overrules.
SUSPICIONS: dict[str, Wording] = {
    "missing_code": _missing_code,
    "possible_code": "The column {name} holds {value}, which may be a code for a missing value and "
    "was used as it stands. If it is one, declare it with --missing {name}={value}; if not, "
    "--trust {name} ends this warning.",
    "far_value": "The column {name} holds {value:exact}, far from its other values. If that stands "
    "for a missing value, declare it with --missing.",
    "mark_as_category": "The column {name} holds {value}, which was used as a category of its own. "
    "If it stands for a missing value, declare it with --missing.",
    "misspelled": "The column {name} has both {rare!r} and {usual!r}, which were kept apart. If "
    "they are one, correct the spelling.",
    "people_repeat": "People repeat: {evidence}. Repeated scans are not independent subjects, so "
    "add --blocks {name} (blocks={name!r}), or keep one scan each with --where.",
    "people_may_repeat": "{evidence}, and were taken for different people. If they are scans of "
    "one person, the test is not valid without --blocks {name}; if not, --trust {name} ends this "
    "warning.",
    "people_split": "The rows of {people:list 3} lie in several blocks of {blocks!r}. blocks names "
    "the person or the family, and not the visit: try --blocks {name}.",
    "families": "The column {name} puts several subjects in one family, and relatives are not "
    "independent. Add --blocks {name}.",
    "other_space": "it may be in another space than the label volume: it covers {covered:.0%} of "
    "the atlas's voxels, and {outside:.0%} of its own lie outside the brain. Register it to the "
    "atlas's space, or give a label volume in its own.",
    "unlike_files": "the files to average seem to hold different kinds of values, such as r and "
    "Fisher z, or counts and lengths: {files:list}. Narrow the path to one kind.",
    "unlike_earlier": "its mean edges have a rank correlation of {between:.2f} with those of the "
    "earlier result, and of {within:.2f} between its own halves. The regions seem to be in another "
    "order, or of another atlas.",
    "subject_unlike_earlier": "this subject's edges have a rank correlation of only {between:.2f} "
    "with the earlier cohort's mean. Check the atlas and the order of the regions.",
    "same_subjects": "These subjects have the very data of subjects in the first study: "
    "{ids:list 200}. A replication needs new subjects, so leave them out with --where.",
    "same_people": "{n} of the {total} rows that both studies have are most like their namesakes "
    "in connectivity, as in {ids:list 3}, so they seem to be the same people. A replication needs "
    "new subjects.",
    "same_ids": "The first study also had the {name} of {ids:list 200}. A replication needs new "
    "people, so leave them out with --where, unless the two studies only number theirs alike.",
    "visits_without_people": "{name} varies within the blocks of {blocks}, and nothing says "
    "which rows are one person. If people return, add a column 'person': without it, those who do "
    "would be compared with those who do not.",
    "biased_by_length": "The scans' length ({name}) is associated with {predictor}, and "
    "{inputs:list} holds correlations without their negative values, which are higher in a shorter "
    "scan. No covariate corrects that. Use signed correlations, or cut all series to one length.",
    "length_as_covariate": "The covariate {name} is associated with {predictor}. A scan's length "
    "stands for its site and protocol, so adjusting for it gives false findings, and signed "
    "correlations need no such adjustment. Leave it out of the covariates.",
    "other_settings": "these scans were processed with other {key} than the rest, going by their "
    "sidecars: {ids:list}. That can confound an effect. Process them again, or move them away.",
    "other_version": "the files of {ids:list} are named as by another version of the pipeline than "
    "the rest. A difference in processing can confound an effect.",
    "other_row_order": "{source} has no ids, and its rows seem to be in another order than the "
    "participants: their columns {column} disagree. Give both a column participant_id.",
}

OF_READING: dict[str, Wording] = {
    "code_among_values": "{code} was read as missing, though it lies among the other values. For "
    "a code of one column alone, give --missing COLUMN={code}",
    "joined_rows_differ": "Joined by id, {source} and the participants disagree in "
    "{columns:list}. Check that these are the scans you mean.",
    "row_labels_as_ids": "its rows' labels ({labels:list 3}) were taken for ids, but could be row "
    "numbers. Head them participant_id, or leave them out",
    "conditions_by_order": "{source} does not name its conditions, so its columns were taken for "
    "{name} {levels:list}, as the participants table has them. Check that order.",
    "maybe_unlike_files": "of the files that were averaged, some pass 1 and some do not: "
    "{files:list}. If all are in Fisher z, say so with --kind",
    "not_in_table": "The folder has {n:count scan} that the participants table lacks, which are "
    "left out: {ids:list}.",
    "sessions_unmatched": "The column {name} has none of the folder's sessions ({labels:list}), so "
    "a person's row serves all of theirs. To join by session, add a column session.",
    "fewer_runs": "Some runs lack a table of {name}, so it comes from the others in {ids:list}.",
    "motion_unread": "The motion of {n:count run} could not be read, as in {cause}",
    "runs_weighted_equally": "Some scans' runs count equally, as the folder does not say how many "
    "volumes they have.",
    "columns_differ": "{source} and the participants differ in their column {column}, so that of "
    "{source} is called {name}.",
    "ids_unmatched": "{source} was paired with the participants by row, as none of its ids "
    "({ids:list 3}) is theirs. Check that the order is the same.",
    "regions_left_out": "left out, as {atlas} lacks them: {names:list}",
    "labels_unknown": "taken in the atlas's order, though it has the labels {labels:list} and "
    "lacks {absent:list}. Give the atlas a column 'index' to join by label",
    "rows_misspelled": _misspelled,
    "rows_like_time": "its rows were read as regions, to fit the atlas, though they follow each "
    "other like time points. Check the atlas",
    "few_time_points": "its rows were read as regions, going by their values alone, though they "
    "outnumber its columns. If the rows are time points, say what the regions are with --atlas",
    "confounds_left_out": "these confounds were not regressed out, as only the usual columns of a "
    "whole fMRIPrep table are: {names:list}. A table of just the wanted columns is used whole",
    "many_confounds": "{n} confounds were regressed out of only {n_volumes} volumes, which leaves "
    "little signal. Give a table with fewer columns",
    "no_data": "no data for {regions:list}",
    "edges_missing": "NaN or Inf, read as no data, in some edges of {regions:list}",
    "only_negative": "only negative weights, which were dropped, for {regions:list}",
    "no_attribute_value": "no value for {regions:list}",
    "one_category": "every region is in one category, so it tells nothing",
    "mixed_kinds": "some subjects' matrices are correlations, and those of {ids:list} are not, "
    "going by their largest values. Give all in one unit: a difference of units would look like "
    "one of connectivity.",
    "maybe_mixed_kinds": "the matrices of {ids:list} exceed the others by as much as Fisher's z "
    "would make of those. A difference of units looks like one of connectivity. If all are in one "
    "unit, say which, as in --kind {name}=fisher_z.",
}

OF_ATLASES: dict[str, Wording] = {
    "unsorted_index": "check the region order: the rows of {atlas} are not sorted by their index, "
    "and were taken as they stand. Sort them if the files follow the index.",
    "other_order": "check the region order: near regions connect more strongly, and the weights "
    "fit {rival} (score {rival_fit:.2f}) far better than {atlas} ({fit:.2f}; chance is 0.5). If "
    "the files are in that order, use --atlas {rival}.",
    "poor_order": "check the region order: near regions connect more strongly, but under {atlas} "
    "they hardly do (score {fit:.2f}; chance is 0.5, and a right order gives about 0.7 or more).",
    "like_background": "its first row is far stronger than any other, as that of the background "
    "(label 0) is. If it is, remove that row and column: every region is off by one.",
    "like_lengths": "its weights grow with the distance between regions (rank correlation "
    "{rise:.2f}), as lengths do. An input must hold strengths; give lengths with --edge-attribute.",
    "scattered_labels": "The label volume's labels are scattered in specks, as when it is "
    "interpolated, so regions hold each other's voxels. Resample the original with "
    "nearest-neighbour interpolation.",
    "bilateral_labels": "{n} of the label volume's {total} labels span both hemispheres. Each is "
    "one region, which brain figures draw near the midline.",
    "nothing_to_fetch": "nilearn has no parcels for {atlas}, so figures show the regions' centres "
    "and a schematic surface. It has those of the built-in Schaefer, AAL, Destrieux and "
    "Harvard-Oxford atlases.",
    "not_fetched": "The parcels of {atlas} could not be fetched ({cause}), so figures show the "
    "regions' centres and a schematic surface. If this machine is offline, fetch them on another "
    "and copy its folder nilearn_data, or give their file with --atlas-volume.",
    "child_space": "The atlas's coordinates are in {space} space, and brain figures draw them on "
    "the outline of an adult's brain.",
    "unplaced": "The atlas has no coordinates for {regions:list}: brain figures leave them out.",
    "outside_brain": "The atlas's coordinates do not all fit the MNI brain, so brain figures will "
    "misplace regions. They must be MNI millimetres, and not voxel indices.",
    "sides_swapped": "The atlas puts left regions at positive x, so brain figures will be "
    "mirrored. In MNI space, left is negative.",
}

OF_CLUSTERS: dict[str, Wording] = {
    "not_converged": "Algorithm 1 did not converge in {n_steps} steps. Raise max_iter or tol, or "
    "use solver='auto'.",
    "no_structure": _NO_STRUCTURE + "Do not interpret these clusters.",
    "no_structure_in_mixture": _NO_STRUCTURE
    + "A modality of noise can drown the others: fit each relation alone, and see weights.",
    "no_structure_in_sparse": _NO_STRUCTURE
    + "It has too few edges a node to tell; for brains, raise the density.",
    "more_clusters": "The graph seems to have more than {most} clusters, so the choice of k = {k} "
    "means little. Try a wider range, such as 2 to {wider}.",
    "fewer_clusters": "The embedding has room for only {found} of {k} clusters.",
    "isolated_nodes": "Nothing places {n:count node} without an edge or an attribute: their labels "
    "mean nothing.",
    "restates_attribute": "The clusters largely restate the attribute {name}: NMI {nmi:.2f}, "
    "against {unaided:.2f} from connectivity alone. Lower attribute_share (--attribute-share) to "
    "let connectivity decide.",
    "splits_hemispheres": "The clusters mostly split the hemispheres (NMI {nmi:.2f} with left and "
    "right), as structural connectivity often does. Try more clusters, or add a functional input.",
    "bare_cluster": _NO_NETWORK + "It collects regions that the global threshold left almost "
    "without edges. The regional threshold mends that, as every region keeps its strongest edges.",
    "loose_cluster": _NO_NETWORK + "Try fewer clusters.",
    "empty_networks": "No region with data lies in these given networks: {names:list}.",
    "no_earlier_mean": "the earlier result has no mean of an input of this name and kind, so its "
    "cohort does not inform the individual clusters there.",
    "never_present": "No subject has data for {regions:list}: the cluster is n/a.",
    "copied_subjects": "These subjects seem to have the very same data: {ids:list}.",
    "few_to_resample": "With {n} subjects, the bootstrap overstates stability.",
}

OF_TESTS: dict[str, Wording] = {
    "untested_edges": "Left out of the test, as too few subjects, or too few of one group, have "
    "an edge there: {regions:list}.",
    "edges_left_out": "{n:count edge} not tested, as too few subjects, or too few of one group, "
    "have data there.",
    "missing_in_group": "not tested, as it is missing for everyone whose {column} is "
    "{groups:list}.",
    "too_few_with_data": "not tested, as too few subjects, or too few of one group, have it "
    "({n:count subject} in all).",
}

CAUTIONS = SUSPICIONS | OF_READING | OF_ATLASES | OF_CLUSTERS | OF_TESTS
