"""Atlases: the regions' names and coordinates, and matching a file's names to them."""

from brainmix.atlases._atlas import Atlas
from brainmix.atlases._builtin import list_atlases
from brainmix.atlases._load import load_atlas

__all__ = ["Atlas", "list_atlases", "load_atlas"]
