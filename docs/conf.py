"""Sphinx's settings. Its source is the whole checkout, so the pages' own links work unchanged."""

from pathlib import Path

import brainmix

project = "brainmix"
version = release = brainmix.__version__
copyright = "The brainmix developers"

extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "atlases/README.md",
    "docs/*",
    "docs/api/*",
    "tutorials/*",
]

myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are saved with their outputs, and the tests run them

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types
templates_path = ["templates"]
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"brainmix {release}"
html_show_sourcelink = False


def add_contents(_, page, source):
    """Give the first page its table of contents, which plain Markdown cannot hold."""
    if page == root_doc:
        source[0] += Path(__file__).with_name("contents.txt").read_text(encoding="utf-8")


def hide_constructor(_, kind, name, target, *rest):
    """Results and cohorts come from functions, and their constructors are private."""
    if kind == "class" and issubclass(
        target, (brainmix.Clustering, brainmix.Cohort, brainmix.Atlas)
    ):
        return "", None
    return None


def setup(app):
    app.connect("autodoc-process-signature", hide_constructor, priority=100)
    app.connect("source-read", add_contents)
