"""The works that a methods text may cite."""

from dataclasses import dataclass, field

_WORKS = {
    "Bell and McCaffrey, 2002": "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors "
    "for linear regression with multi-stage samples. Survey Methodology 28, 169-181.",
    "De Santis et al., 2025": "De Santis R, Goeman JJ, Hemerik J, Davenport S, Finos L (2025). "
    "Inference in generalized linear models with robustness to misspecified variances. Journal of "
    "the American Statistical Association.",
    "Hemerik et al., 2020": "Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized "
    "linear models by sign flipping score contributions. Journal of the Royal Statistical Society "
    "B 82, 841-864.",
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
