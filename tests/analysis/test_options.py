"""The signatures, the flags, the saved parameters and the printed call say the same."""

import re
from inspect import signature
from pathlib import Path

import pytest

import brainmix as bm
from brainmix._cli.flags import FLAGS, GRAPH, VERBS
from tests.helpers import assert_same_result, saved_call, study


@pytest.mark.parametrize("command", VERBS)
def test_a_command_has_a_flag_for_each_argument_and_tells_its_default(command):
    verb = VERBS[command]
    function = getattr(bm, verb.function)
    arguments = signature(function).parameters
    flags = {
        FLAGS[name][1].get("dest", name): FLAGS[name][1]
        for name in verb.test + verb.clusters + GRAPH
    }
    assert set(arguments) - set(flags) <= {"cohort", "n_jobs"}
    for name, declared in (signature(bm.load_cohort).parameters | arguments).items():
        if name in flags and type(declared.default) in (int, float, str):
            assert f"(default: {declared.default})" in flags[name]["help"]
    assert all(re.search(rf"\b{name}\b", function.__doc__) for name in arguments)


def test_the_printed_call_repeats_every_option(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = bm.datasets.write_simulated_cohort("study")
    cohort = bm.load_cohort(table, inputs={"sc": "{participant_id}_sc.csv"}, density=0.3)
    options = {"covariates": ["age"], "levels": ["patient", "control"], "n_permutations": 29}
    options |= {"n_clusters": 3, "n_bootstraps": 0, "subject_clusters": False, "robustness": True}
    result = bm.compare_groups(cohort, "group", random_state=None, **options)
    assert options.items() <= result.parameters.items()
    names = {}
    exec(saved_call(result, tmp_path / "out"), names)
    assert_same_result(names["result"], result)


def test_iterators_reach_the_workers():
    matrices, participants = study()
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants)
    once = {"covariates": (name for name in ["age"]), "levels": {"b": 0, "a": 1}.keys()}
    quick = {"n_permutations": 19, "n_bootstraps": 0, "subject_clusters": False}
    result = bm.compare_groups(cohort, "group", robustness=True, n_jobs=2, **once, **quick)
    assert "without covariate age" in list(result.robustness["variant"])
    assert result.parameters["levels"] == ["b", "a"]


def test_a_subjects_file_is_read_once(tmp_path, monkeypatch):
    table, opened, open_file = bm.datasets.write_simulated_cohort(tmp_path), [], Path.open
    monkeypatch.setattr(Path, "open", lambda *a, **k: opened.append(a[0]) or open_file(*a, **k))
    bm.load_cohort(table, inputs={"sc": "{participant_id}_sc.csv"}, atlas="schaefer100")
    first, second = (opened.count(tmp_path / f"sub-0{i}_sc.csv") for i in (1, 2))
    assert first == second > 0
