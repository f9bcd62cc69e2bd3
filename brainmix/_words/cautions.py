"""The wording of each warning, by the kind of its fact."""

from brainmix._words.steps import Wording

_NO_NETWORK = (
    "Cluster {cluster} is no network: {share:.0%} of its total edge weight is within the cluster. "
)
_NO_STRUCTURE = (
    "The graph shows no clear cluster structure (NCut {ncut:.2f} for k = {k}): a random graph "
    "splits about as well. "
)


OF_READING: dict[str, Wording] = {
    "code_among_values": "{code} was read as missing, though it lies among the other values. For "
    "a code of one column alone, give --missing COLUMN={code}",
    "not_in_table": "The folder has {n:count scan} that the participants table lacks, which are "
    "left out: {ids:list}.",
    "fewer_runs": "Some runs lack a table of {name}, so it comes from the others in {ids:list}.",
    "runs_weighted_equally": "Some scans' runs count equally, as the folder does not say how many "
    "volumes they have.",
    "columns_differ": "{source} and the participants differ in their column {column}, so that of "
    "{source} is called {name}.",
    "regions_left_out": "left out, as {atlas} lacks them: {names:list}",
    "confounds_left_out": "these confounds were not regressed out, as only the usual columns of a "
    "whole fMRIPrep table are: {names:list}. A table of just the wanted columns is used whole",
    "many_confounds": "{n} confounds were regressed out of only {n_volumes} volumes, which leaves "
    "little signal. Give a table with fewer columns",
    "no_data": "no data for {regions:list}",
    "edges_missing": "NaN or Inf, read as no data, in some edges of {regions:list}",
    "only_negative": "only negative weights, which were dropped, for {regions:list}",
    "no_attribute_value": "no value for {regions:list}",
    "one_category": "every region is in one category, so it tells nothing",
    "unlike_scans": "{finding} The clusters come from each scan's strongest edges as they are, "
    "and a test of these scans would stop.",
}

OF_ATLASES: dict[str, Wording] = {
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
    "outside_brain": "The atlas's coordinates are not all MNI millimetres, so brain figures draw "
    "regions outside their outline.",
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

CAUTIONS = OF_READING | OF_ATLASES | OF_CLUSTERS | OF_TESTS
