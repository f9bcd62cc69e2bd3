"""Atlases: the regions' names and coordinates, and matching a file's names to them."""

from brainmix._atlas.anatomy import YEO7, lobes, systems, yeo7
from brainmix._atlas.atlas import (
    Atlas,
    atlas_facts,
    coordinates,
    has_coordinates,
    lacks_names,
    placed,
    with_facts,
    x_signs,
)
from brainmix._atlas.builtin import BUILT_IN, atlases_of_size, joins_of_size, list_atlases
from brainmix._atlas.cortex import vertices_by_centroid, vertices_by_volume
from brainmix._atlas.doubts import (
    coordinate_doubts,
    length_doubts,
    order_doubts,
    order_score,
    volume_doubts,
)
from brainmix._atlas.identity import completed, identify
from brainmix._atlas.load import load_atlas
from brainmix._atlas.matching import Match, RegionIndex, match_known_names, match_names
from brainmix._atlas.names import (
    is_background,
    name_key,
    number_repeats,
    numbering,
    only_counts,
    with_side,
)
from brainmix._atlas.parcels import FETCH
from brainmix._atlas.regions import (
    HEADINGS,
    NAME_COLUMNS,
    SIDE_COLUMNS,
    axis_columns,
    index_column,
    name_column,
    sides,
    with_hemispheres,
)
from brainmix._atlas.surface import (
    cortex_map,
    cortex_meshes,
    cortex_neighbours,
    cortex_points,
    on_fsaverage5,
)
from brainmix._atlas.volume import centroids, label_voxels, paint_volume, parcel_labels
