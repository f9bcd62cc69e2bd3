"""Symmetric matrices as rows of numbers, and stacks of rows that need not fit in memory."""

from brainmix._arrays.packing import (
    edge_ends,
    edge_matrix,
    edge_numbers,
    n_edges,
    n_packed,
    pack,
    pack_edges,
    positions,
    regions_with,
    triangles,
    unpack,
)
from brainmix._arrays.stack import Stack, choose_folder, discarded_on_error
