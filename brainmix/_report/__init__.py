"""A result as one HTML page that opens offline."""

from brainmix._report.page import render_report
