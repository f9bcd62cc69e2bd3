"""Compare two cohorts. Copy this file, and change the settings to fit your study.

As it stands, it reads the files that ``brainmix demo --out brainmix-demo`` writes.
"""

from pathlib import Path

import brainmix as bm

PARTICIPANTS = "brainmix-demo/inputs/participants.tsv"
INPUTS = {"sc": "{participant_id}_sc.csv"}  # one entry for each kind of connectome
ATLAS = "schaefer100"
GROUP = "group"
COVARIATES = ["age", "sex"]  # for fMRI, add head motion
STRATA = None  # "site", if subjects were scanned in several places
OUT = Path("comparison")


def main() -> None:
    cohort = bm.load_cohort(PARTICIPANTS, inputs=INPUTS, atlas=ATLAS)
    result = bm.compare_groups(cohort, GROUP, covariates=COVARIATES, strata=STRATA)
    print(result)

    # A changed region moves its neighbours too, so the largest effects come first.
    significant = result.regions.query("p_fwe <= 0.05").sort_values("effect", ascending=False)
    print(significant[["name", "effect", "p_fwe", "changed"]].head(20).to_string(index=False))

    result.save(OUT)
    bm.plot_groups(result, size_by_stability=True, output_file=OUT / "groups.pdf")
    bm.plot_effects(result, output_file=OUT / "effects.pdf")


if __name__ == "__main__":
    main()
