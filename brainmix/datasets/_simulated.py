"""A simulated two-group cohort, with planted networks on a real atlas."""

from os import PathLike
from pathlib import Path

from brainmix._cohort import Cohort
from brainmix._errors import BrainmixError
from brainmix._simulation import ATLAS, TEMPLATE, simulate
from brainmix._text import listing


def simulate_cohort(random_state: int | None = 0) -> Cohort:
    """Simulate 20 controls and 20 patients on the Schaefer-100 atlas.

    Four networks are planted, each made of one or two Yeo networks. In the patients, the four
    ``Default_pCunPCC`` regions move to another one. The participants table has ``group``,
    ``age`` and ``sex``; the last two have no effect.

    Parameters
    ----------
    random_state : int or None, default=0

    Returns
    -------
    Cohort
    """
    participants, matrices = simulate(random_state)
    return Cohort.from_arrays({"sc": matrices}, participants, atlas=ATLAS)


def write_simulated_cohort(folder: str | PathLike[str], random_state: int | None = 0) -> Path:
    """Write the cohort of `simulate_cohort` as files, and return the participants table's path.

    Beside ``participants.tsv``, each subject has a matrix ``{participant_id}_sc.csv``. A file
    that exists with other content is an error, and is left as it is.
    """
    folder = Path(folder)
    participants, matrices = simulate(random_state)
    texts = {"participants.tsv": participants.to_csv(sep="\t", index=False, lineterminator="\n")}
    for subject, matrix in zip(participants["participant_id"], matrices, strict=True):
        rows = (",".join(map(str, row)) + "\n" for row in matrix.tolist())
        texts[TEMPLATE.format(participant_id=subject)] = "".join(rows)
    files = {folder / name: text.encode() for name, text in texts.items()}
    if others := [p.name for p, data in files.items() if p.exists() and p.read_bytes() != data]:
        raise BrainmixError(f"{folder} holds other files named {listing(others)}. Choose another.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, data in files.items():
        path.write_bytes(data)
    return folder / "participants.tsv"
