"""Symmetric matrices as rows of numbers, and stacks of rows that need not fit in memory."""

from brainmix._arrays.labels import ari, match_labels, nmi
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
from brainmix._arrays.stack import Stack, choose_folder, discarded_on_error, weighted_mean
from brainmix._arrays.sums import KnownSums, column_sums
from brainmix._arrays.units import _LARGEST_R, Unit, fisher_z
