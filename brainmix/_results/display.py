"""A result as Jupyter shows it."""

from html import escape

import pandas as pd

from brainmix import _words


def cluster_table(account: _words.Account) -> pd.DataFrame:
    """Each cluster's size, mean stability, and commonest networks or lobes."""
    clusters = pd.DataFrame(account.clusters)[["cluster", "name", "regions", "stability"]]
    return clusters.assign(make_up=list(map(_words.make_up, account.clusters)))


def summary_html(account: _words.Account) -> str:
    clusters = cluster_table(account).dropna(axis=1, how="all")
    cautions = _words.ranked_cautions(account)
    lines = [*(f"Warning: {text}" for text in cautions.first), *filter(None, [cautions.missing])]
    items = _words.details(account) + cautions.others + cautions.gaps
    return (
        f"<p><b>{escape(_words.finding(account))}</b></p>"
        + "".join(f"<p>{escape(line)}</p>" for line in lines)
        + clusters.to_html(index=False, float_format="{:.2f}".format)
        + "<details><summary>What was done</summary>"
        + f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul></details>"
    )
