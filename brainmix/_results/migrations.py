"""Bring what an earlier release saved up to today's format, one version at a time."""

import re
from collections.abc import Callable

from brainmix._results.codecs import Parts


def _from_version_1(parts: Parts) -> None:
    summary = parts.summary
    if summary["kind"] == "comparison":
        summary["test"] = "embedding"
    # It kept only the sentences, so the methods text quotes them and their words rank them.
    texts = [(text, "note") for text in summary["notes"]]
    texts += [(text, _severity(text)) for text in summary["warnings"]]
    summary["records"] = [
        {
            "kind": "as_written",
            "severity": rank,
            "values": {"text": text},
            "about": "",
            "subjects": [],
        }
        for text, rank in texts
    ]


def _severity(warning: str) -> str:
    if re.search(r"no data for|NaN or Inf|no value for|No subject has data|more warnings", warning):
        return "gap"
    return (
        "threat" if re.search(r"The groups differ in|region order|as lengths", warning) else "doubt"
    )


MIGRATIONS: dict[int, Callable[[Parts], None]] = {1: _from_version_1}
FORMAT_VERSION = max(MIGRATIONS) + 1
