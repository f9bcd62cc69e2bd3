"""`ResultText`: all sentences of a result. They are saved with it, and never worded again."""

import re
from dataclasses import dataclass, replace

from brainmix._words.call import repeating_call
from brainmix._words.choice import robustness
from brainmix._words.finding import finding
from brainmix._words.methods import DESCRIPTIVE_NAMES, methods
from brainmix._words.plain import PlainResult
from brainmix._words.summary import (
    cluster_line,
    details,
    motion_summary,
    ranked_cautions,
    why_k,
)

_DEFAULT_NAMES = re.compile(r"Clusters were named after .*? of their regions\.")


@dataclass(frozen=True)
class ResultText:
    """The finding, the warnings and the methods, in the parts that the report lays out."""

    headline: str
    lines: dict[str, str]  # of the finding, by their labels
    first_warnings: list[str]
    other_warnings: list[str]
    missing: str  # one sentence on missing data, or empty
    gaps: list[str]  # its detail, for the report
    details: list[str]
    choice: str  # of k; empty if the networks were given
    robustness: list[str]
    motion: list[str]
    methods: str
    references: list[str]
    call: str  # that repeats the run

    @classmethod
    def of(cls, result: PlainResult) -> "ResultText":
        found, cautions = finding(result), ranked_cautions(result)
        return cls(
            found.headline,
            found.lines,
            cautions.first,
            cautions.others,
            cautions.missing,
            cautions.gaps,
            details(result),
            "" if result.networks else why_k(result),
            robustness(result),
            motion_summary(result),
            *methods(result),
            repeating_call(result),
        )

    @property
    def finding(self) -> str:
        return "\n".join([self.headline, *map(": ".join, self.lines.items())])

    @property
    def leading_warnings(self) -> list[str]:
        """The lines that follow the finding."""
        lines = [f"Warning: {text}" for text in self.first_warnings]
        return [*lines, self.missing] if self.missing else lines

    def summary(self, result: PlainResult) -> str:
        """Return what printing the result shows."""
        paragraphs = [
            [self.finding],
            self.leading_warnings,
            list(map(cluster_line, result.clusters)),
            self.details,
        ]
        if self.other_warnings:
            paragraphs.append(["Data quality:", *(f"  {text}" for text in self.other_warnings)])
        return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)

    def renamed(self, before: PlainResult, after: PlainResult) -> "ResultText":
        """Return the same sentences with the clusters' new names."""
        numbers = [cluster["cluster"] for cluster in before.clusters]
        phrases = {before.cluster_phrase(n): after.cluster_phrase(n) for n in numbers}
        any_phrase = "|".join(map(re.escape, sorted(phrases, key=len, reverse=True)))
        # A group may be called Control as a network is, so the words around a name count too.
        mention = re.compile(rf"\b(Within|Between|and|with) ({any_phrase})(?=,| and | in | at )")

        def rename(text: str) -> str:
            return mention.sub(lambda found: f"{found[1]} {phrases[found[2]]}", text)

        return replace(
            self,
            headline=rename(self.headline),
            lines={label: rename(text) for label, text in self.lines.items()},
            methods=_DEFAULT_NAMES.sub(DESCRIPTIVE_NAMES, self.methods),
        )
