"""The experiment's results, for the terminal."""

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from gasdse_plugins.paper.day import CONDITIONS
from gasdse_plugins.paper.experiment import Reproduction
from gasdse_plugins.paper.published import COLUMNS, TABLE_2


def summary(reproduction: Reproduction) -> Group:
    """Return our Table 2 beside the published one, its gist, and the errors under each condition."""
    ours = reproduction.coefficients(virtual=False)
    pairs = [TABLE_2[node][COLUMNS.index((quantity, "kf")) :] for quantity, node in ours.index]
    published = sum(kf is not None and rkf is not None and rkf < kf for kf, rkf, *_ in pairs)
    verdict = (
        f"Of the {len(ours)} real measurements, both filters have ε < 1 at {(ours < 1).all(axis=1).sum()},\n"
        f"and RKF is below KF at {(ours['rkf'] < ours['kf']).sum()} (published: {published}).\n"
        "The paper gives no loads, Q or window, so the digits cannot match.\n"
    )
    return Group(_coefficients(reproduction), Text(verdict), _errors(reproduction))


def _coefficients(reproduction: Reproduction) -> Table:
    ours = reproduction.coefficients().to_dict("index")
    table = Table(
        title=f"Table 2: filter coefficients ε, normal condition, seed {reproduction.seed}",
        caption="p: pressure; m: mass flow; paper: Chen et al., arXiv:2102.13251",
        box=box.SIMPLE_HEAD,
        collapse_padding=True,
    )
    table.add_column("node", justify="right")
    for quantity, estimator in COLUMNS:
        heading = f"{'p' if quantity == 'pressure' else 'm'} {estimator.upper()}"
        table.add_column(f"{heading}\nours", justify="right")
        table.add_column("paper", justify="right", style="dim")
    for node, published in TABLE_2.items():
        here = [ours.get((quantity, node), {}).get(estimator) for quantity, estimator in COLUMNS]
        values = [value for pair in zip(here, published, strict=True) for value in pair]
        table.add_row(node, *("-" if value is None else f"{value:.4f}" for value in values))
    return table


def _errors(reproduction: Reproduction) -> Table:
    table = Table("condition", title="RMSE over all nodes", box=box.SIMPLE_HEAD)
    for quantity, estimator in COLUMNS:
        table.add_column(
            f"{estimator.upper()}, {'bar' if quantity == 'pressure' else 'kg/s'}", justify="right"
        )
    for condition in CONDITIONS:
        table.add_row(condition, *(f"{reproduction.rmse(condition, e, q):.4f}" for q, e in COLUMNS))
    return table
