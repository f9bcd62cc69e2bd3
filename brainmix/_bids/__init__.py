"""Find the files in a pipeline's folder of BIDS derivatives, and hand them to `load_cohort`."""

from brainmix._bids.inspection import inspect_folder
from brainmix._bids.load import load_bids
