"""Regions' names and coordinates, and matching a file's names to them."""

from brainmix._atlas.atlas import Atlas, coordinates, has_coordinates, placed, x_signs
from brainmix._atlas.builtin import atlases_of_size, list_atlases
from brainmix._atlas.load import load_atlas
from brainmix._atlas.matching import Match, RegionIndex, match_known_names, match_names
from brainmix._atlas.names import number_repeats, numbering, with_side
from brainmix._atlas.order import length_doubts, order_doubts
from brainmix._atlas.places import coordinate_doubts
from brainmix._atlas.regions import HEADINGS, SIDE_COLUMNS, index_column, name_column, sides
from brainmix._atlas.systems import lobes, systems
from brainmix._atlas.volume import centroids, label_voxels, paint_volume, parcel_labels
