"""What a result's folder shows people: its tables, its main figure and an offline HTML report."""

from brainmix._report.saving import save_result
