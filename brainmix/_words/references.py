"""The works that a methods text may cite."""

from dataclasses import dataclass, field

_WORKS = {
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289-300.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1, 292-298.",
    "Sadikaj et al., 2021": "Sadikaj Y, Velaj Y, Behzadi S, Plant C (2021). Spectral clustering "
    "of attributed multi-relational graphs. KDD. doi:10.1145/3447548.3467381",
    "Shi and Malik, 2000": "Shi J, Malik J (2000). Normalized cuts and image segmentation. IEEE "
    "Transactions on Pattern Analysis and Machine Intelligence 22, 888-905.",
}


@dataclass
class Bibliography:
    """Remembers what a text has cited."""

    cited: set[str] = field(default_factory=set)

    def cite(self, *works: str) -> str:
        self.cited.update(works)
        return f"({'; '.join(works)})"

    def references(self) -> list[str]:
        return [_WORKS[work] for work in sorted(self.cited)]
