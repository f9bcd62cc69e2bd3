"""The report's pictures, each with its caption."""

from base64 import b64encode
from typing import NamedTuple

from brainmix._atlas import has_coordinates
from brainmix._plotting import FIGURES, to_png
from brainmix._results import Clustering, Comparison, Tested

_DPI = 200
_PIXELS_PER_INCH = 125  # as shown
_CAPTIONS = {
    "groups": "Each group's clusters, in matched colours. Groups drawn from one population differ "
    "by chance too, so this picture is no test.",
    "effects": "How far each region's effect lies above what chance gives.",
    "null": "The observed statistic, against what chance gives.",
    "moves": "How regions move between the groups' clusters.",
    "clusters": "The clusters of all subjects together.",
    "ncut": "The normalised cut for each number of clusters.",
    "matrix": "The connectivity that was clustered, sorted by cluster.",
    "coassignment": "How often two regions share a cluster when the subjects are resampled.",
    "embedding": "The first two dimensions of the embedding, with any categories as stars.",
    "contributions": "What each input and attribute contributed.",
}


class Picture(NamedTuple):
    png: str  # base64
    width: int
    caption: str


def figures(result: Clustering) -> list[Picture]:
    is_comparison, on_brain = isinstance(result, Comparison), has_coordinates(result.regions)
    possible = {
        "groups": is_comparison and on_brain,
        "effects": isinstance(result, Tested) and on_brain,
        "null": isinstance(result, Tested),
        "moves": is_comparison,
        "clusters": on_brain,
        "coassignment": result.coassignment is not None,
        "contributions": len(result.contributions) > 1,
    }
    pictures = []
    for name, caption in _CAPTIONS.items():
        if possible.get(name, True):
            image = to_png(FIGURES[name](result), _DPI)
            width = int.from_bytes(image[16:20]) * _PIXELS_PER_INCH // _DPI
            pictures.append(Picture(b64encode(image).decode(), width, caption))
    return pictures
