"""Regional attributes, from each of their sources."""

import numpy as np
import pandas as pd
import pytest
from nibabel import cifti2

import brainmix as bm
from tests.helpers import attributes_of, brain, clustered, names_of, refuses
from tests.writers import cifti, write

NAMES = names_of("desikan68")
THICKNESS = np.linspace(2, 3, 68).round(4)
PARTICIPANTS = pd.DataFrame({"participant_id": ["sub-01", "sub-02", "sub-03"]})


def test_a_table_of_regions_is_joined_by_name(tmp_path):
    table = pd.DataFrame(
        {
            "Region": [f"ctx-{n.replace('_', '-')}" for n in NAMES],
            "thickness": THICKNESS,
            "kind": ["a", "b"] * 34,
        }
    )
    path = write(tmp_path / "t.csv", table[::-1].to_csv(index=False, sep=";", decimal=","))
    [found] = attributes_of(path, "desikan68")
    np.testing.assert_array_equal(found["thickness"], THICKNESS)
    assert list(found["kind"]) == ["a", "b"] * 34
    assert list(attributes_of(f"{path}::kind", "desikan68")[0]) == ["kind"]


def test_values_without_names_go_by_position(tmp_path):
    np.savetxt(tmp_path / "thickness.txt", THICKNESS)
    np.save(tmp_path / "thickness.npy", THICKNESS)
    for source in tmp_path / "thickness.txt", tmp_path / "thickness.npy", {"thickness": THICKNESS}:
        np.testing.assert_array_equal(attributes_of(source, "desikan68")[0]["thickness"], THICKNESS)
    with refuses("67 rows"):
        attributes_of({"thickness": THICKNESS[1:]}, "desikan68")


def test_cifti_maps_are_attributes(tmp_path):
    maps = np.array([THICKNESS, 2 * THICKNESS])[:, ::-1]
    axis = cifti2.ScalarAxis(["thickness", "myelin"])
    [found] = attributes_of(cifti(tmp_path / "a.pscalar.nii", maps, axis, NAMES[::-1]), "desikan68")
    np.testing.assert_allclose(found[["thickness", "myelin"]], np.outer(THICKNESS, [1, 2]))


@pytest.fixture
def aparc_tables(tmp_path):
    values = np.outer([3, 2, 1], THICKNESS)
    values[0, 5] = 0
    for side, half in ("lh", slice(34)), ("rh", slice(34, None)):
        table = pd.DataFrame(
            values[:, half], ["03", "02", "01"], [f"{n}_thickness" for n in NAMES[half]]
        )
        table = table.assign(**{f"{side}_MeanThickness_thickness": 2.5, "eTIV": 1.5e6})
        table.rename_axis(f"{side}.aparc.thickness").to_csv(tmp_path / f"{side}.tsv", sep="\t")
    return tmp_path / "?h.tsv"


def test_freesurfers_tables_join_hemispheres_and_subjects_and_read_0_as_missing(aparc_tables):
    expected = np.outer([1, 2, 3], THICKNESS)
    expected[2, 5] = np.nan
    found = attributes_of(aparc_tables, "desikan68", PARTICIPANTS)
    np.testing.assert_allclose([subject["thickness"] for subject in found], expected)


def test_a_subject_that_a_table_lacks_is_named(aparc_tables):
    with refuses("sub-04: not listed"):
        attributes_of(aparc_tables, "desikan68", {"participant_id": ["sub-01", "sub-04"]})


def test_a_template_gives_each_subject_their_own_file(tmp_path):
    for factor, subject in enumerate(PARTICIPANTS["participant_id"], 1):
        pd.DataFrame({"name": NAMES, "fa": factor * THICKNESS}).to_csv(tmp_path / f"{subject}.csv")
    found = attributes_of(tmp_path / "{participant_id}.csv", "desikan68", PARTICIPANTS)
    np.testing.assert_allclose([subject["fa"] for subject in found], np.outer([1, 2, 3], THICKNESS))


def categories(**options):
    result = clustered(brain()[0], atlas="desikan68", **options)
    return list(result.category_embedding["category"])


def test_numbers_are_binned_unless_declared_categorical():
    codes = {"type": np.arange(68) % 5}
    assert categories(attributes=codes) == ["low", "middle", "high"]
    assert categories(attributes=codes, categorical=["type"]) == list("01234")
    with refuses("categorical.*typo"):
        categories(attributes=codes, categorical=["typo"])


def test_an_atlas_column_is_an_attribute():
    assert set(categories(attributes="lobe")) == set(bm.load_atlas("desikan68").regions["lobe"])
    with refuses("'network'.*lobe"):
        categories(attributes="network")


def test_stray_text_does_not_turn_numbers_into_categories():
    table = pd.DataFrame({"name": NAMES, "thickness": ["failed", *THICKNESS[1:]]})
    with refuses("row 1 .*'failed'"):
        categories(attributes=table)


def test_a_misspelt_region_is_reported_with_its_nearest_match():
    table = pd.DataFrame({"name": ["lh_banksts", *NAMES[1:]], "thickness": THICKNESS})
    with refuses(r"'lh_banksts'.*lh_bankssts.*--trust thickness"):
        categories(attributes=table)
