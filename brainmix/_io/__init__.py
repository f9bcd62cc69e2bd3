"""Read a file into an array or a table, with the row and column names that it carries."""

from brainmix._io.array import READABLE, LabelledArray, Names, shape_text
from brainmix._io.brainnet import read_node, write_node
from brainmix._io.containers import candidates, describe
from brainmix._io.excel import is_workbook, sheet_names
from brainmix._io.files import PathLike, check_size, extension, reading, split_key
from brainmix._io.freesurfer import MEASURES, read_stats
from brainmix._io.images import is_cifti, is_volume, load_volume, voxels
from brainmix._io.load import as_array, is_binary, open_container, read_array
from brainmix._io.rows import data_rows, summary_rows
from brainmix._io.surfaces import SurfaceLabels, is_surface_labels, read_surface_labels
from brainmix._io.table import (
    UNNAMED,
    frame_table,
    grid_table,
    is_unnamed,
    read_grid,
    repeated_heading,
)
from brainmix._io.text import Grid
from brainmix._io.ucla import read_side_files
