"""How the README and the performance page show the stored results."""

from collections.abc import Callable, Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import HTML, display
from matplotlib.ticker import LogLocator

from benchmarks.labels import LABELS
from benchmarks.provenance import out_of_date, recorded
from benchmarks.stored import coverage_of_averages, overall, read

RIVALS = {
    "b545ed1": "release 0.5",
    "1f51351": "release 0.3",
    "the best simple peer": "plain regression",
    "grf": "grf",
    "COKE(), never shown the target": "no X_target",
    "a fit to each arm and the control": "separate fits",
}


def _as_text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _heading(column: str) -> str:
    return column.replace(" / ", " ÷ ").replace("width over", "width ÷").replace("peer", "rival")


def _source(name: str) -> str:
    command, commit = recorded().loc[name, ["command", "commit"]]
    mark = f" †, at commit {commit}" if name in out_of_date().index else ""
    return f'<p class="source"><code>python -m {command}</code>{mark}</p>'


def caption(*names: str) -> None:
    """Say which command made these tables, and mark any that is out of date."""
    display(HTML("".join(map(_source, names))))


def show(
    name: str,
    table: pd.DataFrame | Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame,
    label: str | None = None,
) -> None:
    """Show a stored table, or one that is made from it. `label` says what its rows are."""
    shown = table if isinstance(table, pd.DataFrame) else table(read(name))
    if label is not None:
        shown = shown.rename_axis(label)
    if None in shown.index.names:
        raise ValueError(f"The rows of {name} need a label.")
    words = LABELS.get(name, {})
    text = shown.reset_index().map(_as_text).replace(words).rename(columns=words)
    display(HTML(text.rename(columns=_heading).to_html(index=False) + _source(name)))


def with_errors(table: pd.DataFrame) -> pd.DataFrame:
    """A column for each rival, of ratios with their standard errors. A negative one is blank."""
    columns = {
        name: [
            f"{ratio:.2f}\u00a0±\u00a0{error:.2f}" if error >= 0 else ""
            for ratio, error in zip(table[rival], table[f"{rival}: std error"], strict=True)
        ]
        for rival, name in RIVALS.items()
        if rival in table
    }
    return pd.DataFrame(columns, table.index)


def draw_ratios(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Draw each problem's ratio to its best rival, and return each set's summary."""
    heights = [len(table) + 1 for table in tables.values()]
    size = (7, 0.2 * sum(heights) + 0.4 * len(tables) + 0.4)
    _, axes = plt.subplots(
        len(tables), figsize=size, sharex=True, height_ratios=heights, layout="constrained"
    )
    for ax, (title, table) in zip(axes, tables.items(), strict=True):
        rows = table.sort_values("ratio")
        factor = np.exp(rows["std error"] / rows["ratio"])
        names = rows.index + " (" + rows["best peer"] + ")"
        ax.axvline(1, color="0.6", lw=1)
        ax.hlines(names, rows["ratio"] / factor, rows["ratio"] * factor)
        ax.plot(rows["ratio"], names, "o", ms=5)
        ax.set(title=title, xscale="log", ylim=(len(rows), -1))
        ax.tick_params(labelsize="small")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    ax.set_xlabel("our error over the best rival's")
    plt.show()
    return pd.DataFrame({title: overall(own) for title, own in tables.items()}).T.rename_axis("set")


def headlines() -> str:
    """How accurate, how honest and how fast, and where we lose, as Markdown."""
    ours, entry = read("acic2016")["RMSE"].iloc[:2]
    learners = read("nie_wager").loc["all"]
    small = read("remiro_azocar").loc["all"]
    board = read("scoreboard")
    ratios = board.loc["all problems"]
    won = read("scoreboard_worst")["share won"]["the best simple peer"]
    averages = coverage_of_averages()
    rows = board["rows covered"]
    speed = read("speed").loc["COKE(), against grf"]
    million, wide = read("release_waits")["seconds"][
        ["a million rows", "300 columns, with a summary"]
    ]
    censored = read("survival_coverage").query("quantity == 'single rows'")["coverage"]
    least_censored = min(censored.min(), read("competing")["coverage: single rows"].min())
    afterwards = read("new_tables")["coverage, with the rows"].min()
    lines = [
        "- **Accuracy on others' benchmarks.** In the ACIC 2016 contest, our root mean squared "
        f"error for the effect on the treated is {ours / entry:.2f} times the best entry's, though "
        "we used other data sets of that contest in development. In the simulations of Nie and "
        "Wager (2021), our mean squared error (MSE) for the CATE is "
        f"{learners['ratio']:.2f} times the best that they published.",
        "- **Accuracy in our own simulations.** Our MSE for the CATE is "
        f"{ratios['the best simple peer']:.2f} times that of the best of three plain regressions. "
        f"With two arms and up to 3,000 rows, it is {ratios['grf']:.2f} times that of grf's causal "
        "forest.",
        "- **Coverage.** Across our scenarios, 95% intervals for the ATE and other averages "
        f"covered in {averages.min():.0%} to {averages.max():.0%} of runs, with a median of "
        f"{averages.median():.0%}. CATE intervals held the true CATE for {rows.min():.0%} to "
        f"{rows.max():.0%} of people, depending on the kind of scenario, and for as few as "
        f"{least_censored:.0%} with times to events. Coverage fell to {afterwards:.0%} for one "
        "kind of subgroup that was passed after the fit.",
        f"- **Speed.** On two cores, 5,000 rows take {speed['ours (s)']:.1f} s, against grf's "
        f"{speed['peer (s)']:.0f} s. A million rows take {million:.0f} s, and 5,000 rows with "
        f"300 columns take {wide:.0f} s.",
        "- **Where we lose.** A correctly specified regression beats us. The best plain regression "
        f"won in {1 - won:.0%} of our simulations. In the small trials of Remiro-Azócar, Heath and "
        f"Baio (2022), our MSE is {small['ratio']:.2f} times a logistic regression's. We also lose "
        f"in {learners['cells'] - learners['cells won']:.0f} of Nie and Wager's "
        f"{learners['cells']:.0f} settings, by {learners['worst']:.1f} times at worst.",
    ]
    if len(out_of_date()):
        lines.append("\nSome of these figures are from an earlier version of the code.")
    return "\n".join(lines)
