"""Cluster brain regions with SpectralMix, compare cohorts, and draw the result."""

import lazy_loader

from brainmix._version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
