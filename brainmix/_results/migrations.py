"""Bring what an earlier release saved up to today's format, one version at a time."""

from collections.abc import Callable

from brainmix._results.codecs import Parts


def _from_version_1(parts: Parts) -> None:
    summary = parts.summary
    if summary["kind"] == "comparison":
        summary["test"] = "embedding"
    # It kept only the sentences, so the methods text quotes them.
    summary["records"] = [
        {
            "kind": "as_written",
            "severity": "note",
            "values": {"text": text},
            "about": "",
            "subjects": [],
        }
        for text in summary["notes"]
    ]


MIGRATIONS: dict[int, Callable[[Parts], None]] = {1: _from_version_1}
FORMAT_VERSION = max(MIGRATIONS) + 1
