"""The page that a result's folder holds, and the methods text."""

from brainmix.reporting._methods import methods_text
from brainmix.reporting._page import render_report
from brainmix.reporting._sample import sample_table

__all__ = ["methods_text", "render_report", "sample_table"]
