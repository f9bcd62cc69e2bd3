"""Compare two cohorts. Copy this file, and change the settings to fit your study.

As it stands, it reads the files that ``brainmix demo --out brainmix-demo`` writes.
"""

from pathlib import Path

import brainmix as bm

PARTICIPANTS = "brainmix-demo/inputs/participants.tsv"
INPUTS = {"sc": "{participant_id}_sc.csv"}  # one entry for each kind of connectome
ATLAS = "schaefer100"
GROUP = "group"
LEVELS = ["control", "patient"]  # estimates are the second minus the first
COVARIATES = ["age", "sex"]  # columns such as site and mean_fd are adjusted for anyway
BLOCKS = None  # "participant_id" or "family", if rows are not independent
OUT = Path("comparison")


def main() -> None:
    cohort = bm.load_cohort(PARTICIPANTS, inputs=INPUTS, atlas=ATLAS)
    result = bm.compare_groups(cohort, GROUP, levels=LEVELS, covariates=COVARIATES, blocks=BLOCKS)
    print(result)

    print(result.cluster_pairs.query("p_fwe <= 0.05").to_string(index=False))
    significant = result.regions.query("p_fwe <= 0.05").sort_values("effect", ascending=False)
    print(significant[["name", "estimate", "effect", "p_fwe"]].head(20).to_string(index=False))

    result.save(OUT)
    bm.plot_groups(result, size_by_stability=True, output_file=OUT / "groups.pdf")
    bm.plot_effects(result, output_file=OUT / "effects.pdf")


if __name__ == "__main__":
    main()
