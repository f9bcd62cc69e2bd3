"""Studies of real subjects for measures, components, seeds, scores, curves and one sample.

Each takes the `size` of an effect to plant, which is 0 under the null, and returns whether each of
its tests finds something. With an effect, only a finding with the planted sign counts.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import brainmix as bm
from benchmarks.designs import Generator, Study, Subjects, abide, children

Answers = dict[str, bool]
Question = Callable[[Path, Generator, int, float], Answers]

TRUSTED = ("fc",)  # on so few regions, half of a poor scan can be stopped as unlike the rest
# The first eight regions, among which a planted effect lowers the edges.
AMONG_EIGHT = np.outer(*[np.arange(36) < 8] * 2) & ~np.eye(36, dtype=bool)


def is_found(rows: pd.DataFrame, size: float, column: str = "estimate", p: str = "p_fwe") -> bool:
    """Whether any row is significant. Every planted effect is negative."""
    return bool(((rows[p] <= 0.05) & ((rows[column] < 0) | (size == 0))).any())


def has_component(result: bm.Comparison, size: float) -> bool:
    signs = np.where(result.components["direction"] == "negative", -1, 1)
    return is_found(result.components.assign(estimate=signs), size)


def some_halved(data: Path, rng: Generator, n_halved: int, n_whole: int) -> np.ndarray:
    """Random children, of whom the first have one half of their scan, the first or the second."""
    scans, drawn = children(data), rng.permutation(101)[: n_halved + n_whole]
    halves = np.where(rng.random((101, 1, 1)) < 0.5, scans.first_half, scans.second_half)
    return np.concatenate([halves[drawn[:n_halved]], scans.whole[drawn[n_halved:]]])


@cache
def tracts(data: Path) -> np.ndarray:
    """Stand-ins for tracts, which the children lack: other subjects' strong correlations."""
    z = abide(data)[1][-101:]
    return np.where(z > 0.3, np.exp(5 * z.clip(max=1)), 0) * (1 - np.eye(116))


def measures_and_components(n_halved: int, n_whole: int) -> Question:
    def question(data: Path, rng: Generator, seed: int, size: float) -> Answers:
        """The effect blends in the same brain with its regions in another order."""
        regions, order = np.sort(rng.choice(116, 60, replace=False)), rng.permutation(60)
        matrices = some_halved(data, rng, n_halved, n_whole)[:, regions][:, :, regions]
        whole = matrices[n_halved:]
        whole += 0.5 * size * (whole[:, order][:, :, order] - whole)
        structure = tracts(data)[np.ix_(rng.permutation(101)[: len(matrices)], regions, regions)]
        inputs = {"fc": matrices, "sc": structure}
        table = pd.DataFrame({"group": np.repeat([0, 1], [n_halved, n_whole])})
        cohort = bm.Cohort.from_arrays(
            inputs, table, kind={"sc": "weights"}, trust=[*TRUSTED, "sc"]
        )
        options = {"measures": ["modularity", "efficiency", "coupling"], "components": 3.1}
        result = Study(cohort, cohort.participants, options).run(seed)
        measures = result.measures.query("input != 'sc'").set_index("measure")
        measures.loc["efficiency", "estimate"] *= -1  # random shortcuts raise it
        answers = {
            name: is_found(measures.loc[[name]], size, p="p_uncorrected") for name in measures.index
        }
        return {
            "omnibus": result.p_value <= 0.05,
            **answers,
            "coupling by region": is_found(result.coupling, size),
            "components": has_component(result, size),
        }

    return question


def correlated_scores(n_subjects: int, n_scores: int, rng: Generator) -> pd.DataFrame:
    """Scores that correlate by 0.5, of which every other is skewed, and each lacks 5% to 40%."""
    values = rng.normal(size=(n_subjects, 1)) + rng.normal(size=(n_subjects, n_scores))
    values[:, ::2] = np.exp(values[:, ::2] / 2)
    values[rng.random(values.shape) < np.linspace(0.05, 0.4, n_scores)] = np.nan
    return pd.DataFrame(values).add_prefix("score_")


def ten_scores(data: Path, rng: Generator, seed: int, size: float) -> Answers:
    subjects, scores = Subjects.drawn(data, rng), correlated_scores(120, 10, rng)
    effect = -0.06 * size * scores["score_1"].fillna(0).to_numpy()[:, None, None] * AMONG_EIGHT
    table = subjects.table[:120].drop(columns="site").join(scores)
    options = {"predictor": list(scores), "covariates": ["age", "sex"]}
    result = Study(np.tanh(subjects.z[:120] + effect), table, options, TRUSTED).run(seed)
    edges = result.edges.query("predictor == 'score_1'") if size else result.edges
    return {"omnibus": result.p_value <= 0.05, "edges": is_found(edges, size)}


def _few_regions(matrices: np.ndarray, rng: Generator) -> np.ndarray:
    regions = np.sort(rng.choice(116, 36, replace=False))
    return np.arctanh(matrices[:, regions][:, :, regions].clip(-0.999, 0.999))


def seeds(data: Path, rng: Generator, seed: int, size: float) -> Answers:
    z = _few_regions(some_halved(data, rng, 20, 60), rng)
    z[20:] -= 0.25 * size * AMONG_EIGHT
    table, options = {"group": np.repeat([0, 1], [20, 60])}, {"edges_of": ["region_1", "region_2"]}
    result = Study(np.tanh(z), table, options, TRUSTED).run(seed)
    return {"omnibus": result.p_value <= 0.05, "edges": is_found(result.edges, size)}


def pairs_of_groups(data: Path, rng: Generator, seed: int, size: float) -> Answers:
    """The third group always differs, and it is the first two that must not seem to."""
    z = _few_regions(some_halved(data, rng, 20, 81), rng)
    z[55:] -= 0.3 * AMONG_EIGHT
    z[20:55] -= 0.25 * size * AMONG_EIGHT
    result = Study(np.tanh(z), {"group": np.repeat(list("abc"), [20, 35, 46])}, trust=TRUSTED).run(
        seed
    )
    [pair] = result.group_pairs.query("contrast == 'b minus a'").itertuples()
    of_clusters = result.contrast_pairs.query("contrast == 'b minus a'")
    is_lower = of_clusters["estimate"][of_clusters["z_score"].abs().idxmax()] < 0
    return {"the pair": pair.p_fwe <= 0.05 and (is_lower or not size)}


def curve(data: Path, rng: Generator, seed: int, size: float) -> Answers:
    """A skewed score, at whose high end the scans are half as long. The effect is a hill."""
    z = _few_regions(some_halved(data, rng, 30, 71), rng)
    score = -np.sort(-rng.lognormal(0, 0.4, 101))
    z -= 0.12 * size * (np.log(score)[:, None, None] / 0.4) ** 2 * AMONG_EIGHT
    result = Study(np.tanh(z), {"score": score}, {"predictor": "curve(score)"}, TRUSTED).run(seed)
    return {
        "omnibus": result.p_value <= 0.05,
        "edges": is_found(result.edges, size, "estimate_bend"),
    }


def one_sample(n_people: int, **design: object) -> Question:
    def question(data: Path, rng: Generator, seed: int, size: float) -> Answers:
        """Each subject's r less the mean of all, which is skewed. A person may have two scans."""
        subjects = Subjects.drawn(data, rng)
        person = np.arange(n_people + n_people // 2 if "blocks" in design else n_people) % n_people
        r = np.tanh(subjects.z)
        changes = r[person] - r.mean(axis=0)
        if "blocks" in design:  # whose noise is another subject
            changes = 0.8 * changes + 0.6 * (r[-len(person) :] - r.mean(axis=0))
        changes -= size * AMONG_EIGHT * 0.8 / np.sqrt(n_people)
        changes[: n_people // 5, -2:] = changes[: n_people // 5, :, -2:] = np.nan
        cohort = bm.Cohort.from_arrays({"change": changes}, {"person": person})
        options = {"networks": np.arange(36) // 9 + 1, "components": 3.1, "n_permutations": 199}
        result = bm.one_sample(cohort, **design, **options, random_state=seed)
        return {
            "omnibus": result.p_value <= 0.05,
            "edges": is_found(result.edges, size),
            "components": has_component(result, size),
        }

    return question


QUESTIONS: dict[str, Question] = {
    "20 with half-length scans against 60": measures_and_components(20, 60),
    "50 with half-length scans against 51": measures_and_components(50, 51),
    "Ten correlated scores with gaps": ten_scores,
    "Two seeds, 20 with half-length scans against 60": seeds,
    "Two equal groups of three, one with half-length scans": pairs_of_groups,
    "A curve, with half-length scans at one end": curve,
    "One sample of 20": one_sample(20),
    "One sample of 40 people, half with two scans": one_sample(40, blocks="person"),
}
