"""Give an atlas the shapes of its parcels: from a label volume, surface labels, or nilearn."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas.atlas import Atlas, concatenated, coordinates, has_coordinates, with_facts
from brainmix._atlas.builtin import BUILT_IN, built_in
from brainmix._atlas.cortex import vertices_by_volume
from brainmix._atlas.doubts import volume_doubts
from brainmix._atlas.matching import RegionIndex, match_known_names
from brainmix._atlas.regions import with_hemispheres
from brainmix._atlas.surface import labelled_surface, on_fsaverage5, surface_atlas
from brainmix._atlas.volume import centroids, label_voxels, misplaced, parcel_labels
from brainmix._io import SurfaceLabels, is_surface_labels, load_volume
from brainmix._utils.messages import BrainmixError, doubt, listing, located

FETCH = "fetch"
_FETCHABLE = "schaefer", "aal", "destrieux", "harvardoxford"
_MOST_STRAYS = 0.1  # the share of a file's labels that may fit no region


def with_parcels(atlas: Atlas, source: Any) -> Atlas:
    if isinstance(source, str) and source == FETCH:
        return _with_fetched(atlas)
    if isinstance(source, str | os.PathLike) and is_surface_labels(Path(source)):
        surface = surface_atlas(Path(source).expanduser())
        with located(source):
            return _with_surface(atlas, surface)
    return _with_volume(atlas, load_volume(source))


def _with_volume(atlas: Atlas, volume: Any) -> Atlas:
    with located(volume.get_filename() or "volume"):
        found = centroids(volume)
        labels = parcel_labels(atlas.regions, found)
    regions = _located(atlas.regions, found.reindex(labels).to_numpy())
    return with_facts(replace(atlas, regions=regions, volume=volume), volume_doubts(volume))


def _with_surface(atlas: Atlas, surface: Atlas) -> Atlas:
    if (vertices := on_fsaverage5(surface.vertices)) is None:
        raise BrainmixError(
            "its labels are not on fsaverage, fsaverage6 or fsaverage5, where surfaces are drawn. "
            "Give the atlas's labels on one of those, or its label volume."
        )
    if (vertices < 0).all(axis=1).any() and {"L", "R"} <= set(atlas.regions.get("hemisphere", ())):
        raise BrainmixError("it has one hemisphere: put the other one's file beside it.")
    labels = _label_of_each_region(atlas, surface)
    centres = np.vstack([coordinates(surface.regions), np.full(3, np.nan)])[labels]
    wrong = atlas.regions["name"][misplaced(atlas.regions, centres)]
    if len(wrong) > _MOST_STRAYS * len(surface):
        raise BrainmixError(f"its labels put {listing(wrong, 4)} in the wrong place.")
    rows = np.full(len(surface) + 1, -1)  # the last is for a vertex without a label
    rows[labels[labels >= 0]] = np.flatnonzero(labels >= 0)
    return replace(atlas, regions=_located(atlas.regions, centres), vertices=rows[vertices])


def _label_of_each_region(atlas: Atlas, surface: Atlas) -> np.ndarray:
    """Return each region's row in `surface`, or -1: by name, else in order."""
    match = match_known_names(RegionIndex.of(surface).sided_names, RegionIndex.of(atlas))
    if len(match.unmatched) <= _MOST_STRAYS * len(surface):
        return match.positions
    if len(surface) == len(atlas):
        return np.arange(len(atlas))
    raise BrainmixError(
        f"its {len(surface)} labels are not the atlas's {len(atlas)} regions, which lack "
        f"{listing(match.unmatched, 3)}."
    )


def _located(regions: pd.DataFrame, centres: np.ndarray) -> pd.DataFrame:
    """The regions, at these centres if they have no coordinates of their own."""
    if has_coordinates(regions):
        return regions
    return with_hemispheres(regions.assign(**dict(zip("xyz", centres.round(2).T, strict=True))))


def _with_fetched(atlas: Atlas) -> Atlas:
    """Add the parcels that nilearn downloads and caches, or a warning that there are none."""
    names = atlas.name.split("+")
    if not (set(names) <= set(BUILT_IN) and any(name.startswith(_FETCHABLE) for name in names)):
        return with_facts(atlas, [doubt("nothing_to_fetch", atlas=atlas.name or "no atlas")])
    try:
        if len(names) == 1:
            return _with_download(atlas)
        return replace(atlas, vertices=concatenated(list(map(_on_the_surface, names))).vertices)
    except (OSError, BrainmixError) as error:  # the errors of a download are OSErrors
        cause = str(error) if isinstance(error, BrainmixError) else type(error).__name__
        return with_facts(atlas, [doubt("not_fetched", atlas=atlas.name, cause=cause.rstrip("."))])


def _on_the_surface(name: str) -> Atlas:
    """Return one part of a joined atlas, with its vertices if it can be fetched."""
    part = _with_download(built_in(name)) if name.startswith(_FETCHABLE) else built_in(name)
    if part.volume is None:
        return part
    return replace(part, vertices=vertices_by_volume(part.regions, part.volume))


def _with_download(atlas: Atlas) -> Atlas:
    from nilearn import datasets

    if atlas.name.startswith("destrieux"):
        both = datasets.fetch_atlas_surf_destrieux(verbose=0)
        names = dict(enumerate(both.labels))
        sides = {"L": both.map_left, "R": both.map_right}
        parts = [SurfaceLabels(names, {side: keys}, {}) for side, keys in sides.items()]
        return _with_surface(atlas, labelled_surface(atlas.name, parts))
    if atlas.name.startswith("harvardoxford"):
        files = "sub-maxprob-thr25-2mm", "cortl-maxprob-thr25-2mm"
        bunches = [datasets.fetch_atlas_harvard_oxford(file, verbose=0) for file in files]
        return _with_volume(atlas, _joined_by_name(atlas, bunches))
    if atlas.name.startswith("aal"):
        version = "3v2" if atlas.name == "aal3_166" else "SPM12"
        bunch = datasets.fetch_atlas_aal(version, verbose=0)
    else:
        n_networks = 17 if atlas.name.endswith("_17") else 7
        bunch = datasets.fetch_atlas_schaefer_2018(len(atlas), n_networks, verbose=0)
    return _with_volume(atlas, load_volume(bunch.maps))


def _joined_by_name(atlas: Atlas, bunches: list[Any]) -> Any:
    """Paint the labels of several volumes on one grid into one, under the atlas's codes."""
    from nibabel import Nifti1Image

    volumes = [load_volume(bunch.maps) for bunch in bunches]
    painted = np.zeros(volumes[0].shape, np.int16)
    for bunch, volume in zip(bunches, volumes, strict=True):
        names = tuple(re.sub(r"'| \(.*\)", "", name) for name in bunch.labels)
        positions = match_known_names(names, RegionIndex.of(atlas)).positions
        codes = np.zeros(len(names), np.int16)
        codes[positions[positions >= 0]] = atlas.regions["code"][positions >= 0]
        own = codes[label_voxels(volume)]
        painted[own > 0] = own[own > 0]
    return Nifti1Image(painted, volumes[0].affine)
