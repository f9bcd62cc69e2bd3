"""The answer, in the first sentences of a summary or a report."""

from brainmix._text import ALPHA, listing, p_text
from brainmix._words.account import Account, Test


def finding(account: Account) -> str:
    prefix = "Simulated data. " if account.inputs["simulated"] else ""
    if test := account.test:
        return f"{prefix}{_overall(account, test)} {_regional(test)}"
    n_subjects = account.inputs["n_subjects"]
    source = "this brain" if n_subjects == 1 else f"these {n_subjects} subjects"
    n_regions = sum(cluster["regions"] for cluster in account.clusters)
    return f"{prefix}The {n_regions} regions of {source} fall into {account.n_clusters} clusters."


def group_title(column: str, group: str) -> str:
    """A group's name, with its column where a bare code would be mistaken for a number."""
    return f"{column} = {group}" if group.lstrip("-").isdecimal() else group


def sized_title(column: str, group: str, size: int) -> str:
    return f"{group_title(column, group)} (n = {size})"


def adjusted_for(account: Account) -> str:
    """The covariates and the strata, or an empty text if there are none."""
    settings = account.parameters
    names = [*settings["covariates"], settings["strata"]]
    return ", ".join(dict.fromkeys(filter(None, names)))


def _overall(account: Account, test: Test) -> str:
    settings, adjusted = account.parameters, adjusted_for(account)
    groups = [sized_title(settings["group"], g["group"], g["n_subjects"]) for g in test.groups]
    between = f"{', '.join(groups[:-1])} and {groups[-1]}"
    evidence = (
        f"p = {p_text(test.p_value)}, {settings['n_permutations']:,} permutations, "
        f"effect size {test.effect_size:.2f}"
    )
    if adjusted:
        evidence += f", adjusted for {adjusted}"
    if test.p_value <= ALPHA:
        return f"The groups {between} differ ({evidence})."
    return f"There is no evidence of a difference between {between} ({evidence})."


def _regional(test: Test) -> str:
    names = [region["name"] for region in test.regions]
    if not names:
        return "No single region differs after family-wise correction."
    lead = "" if test.p_value <= ALPHA else "In the separate regional test, "
    if len(names) == 1:
        return f"{lead}1 region differs after family-wise correction: {names[0]}."
    return (
        f"{lead}{len(names)} regions differ after family-wise correction, largest effect first: "
        f"{listing(names, 6)}."
    )
