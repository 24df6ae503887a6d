"""The parts of a calibration's report that hold for any model: warnings, tests and estimates."""

from importlib.metadata import version
from pathlib import Path

import pandas as pd

from bmiflow.calibration.fit import UNDETERMINED
from bmiflow.calibration.run import Run
from bmiflow.reports.page import Alert, Block, Grid, Section

_POOR_FIT = 2.0  # the deviance over what sampling alone would give


def subtitle(run: Run) -> str:
    data = run.study.data
    source = "a data frame" if isinstance(data, pd.DataFrame) else Path(data).name
    source = source if "data" in run.study.sources else "NHANES"
    years = f"{run.summary.year.min():g} to {run.summary.year.max():g}"
    model = Path(run.study.written_model.path).name
    return f"{model} fitted to {source}, {years}, by bmiflow {version('bmiflow')}."


def alerts(run: Run) -> list[Block]:
    found: list[Block] = []
    if names := [name for name, fit in run.fits.items() if not fit.converged]:
        found.append(
            Alert(f"The search has not converged for {', '.join(names)}: do not rely on it.")
        )
    if names := [name for name, fit in run.fits.items() if fit.dispersion > _POOR_FIT]:
        found.append(
            Alert(
                f"The model misses the data of {', '.join(names)} by more than sampling explains. "
                "Intervals are widened to match, but a wrong model can still be outside them."
            )
        )
    return found


def interval_method(run: Run) -> str:
    settings = run.study.settings
    profiled = "the parameters" if settings.observe else "the parameters and the two mean gaps"
    return {
        "delta": "Intervals are by the delta method.",
        "profile": f"Intervals are by profile likelihood for {profiled}, else by the delta method.",
        "bootstrap": f"Intervals are from {settings.replicates} bootstrap refits.",
    }[settings.intervals]


def rejections(run: Run) -> str:
    rejected = run.summary[run.summary.ks_statistic > run.summary.ks_critical]
    which = ", ".join(f"{row.group} in {row.year:g}" for row in rejected.itertuples())
    return (
        f"The Kolmogorov-Smirnov test at 5% rejects the fit in {len(rejected)} of "
        f"{len(run.summary)} surveys{f' ({which})' if 0 < len(rejected) <= 4 else ''}."
    )


def tests_section(run: Run, remark: str = "") -> Section:
    summary = run.summary
    cells = [
        f"{'REJECTED ' if row.ks_statistic > row.ks_critical else ''}"
        f"{row.ks_statistic:.3f}\N{NO-BREAK SPACE}({row.ks_critical:.3f})"
        for row in summary.itertuples()
    ]
    overall = pd.DataFrame(
        [
            (
                name,
                fit.log_likelihood,
                fit.deviance,
                fit.degrees_of_freedom,
                f"{fit.dispersion:.2f}",
                "yes" if fit.converged else "NO",
            )
            for name, fit in run.fits.items()
        ],
        columns=[
            "Group",
            "Log-likelihood",
            "Deviance",
            "Degrees of freedom",
            "Dispersion",
            "Converged",
        ],
    )
    return Section(
        "tests",
        "Tests of fit",
        [
            f"{rejections(run)} The test is lenient, since the model was fitted to the same "
            f"surveys and compared only at class edges. {remark}",
            Grid(
                by_year(summary.assign(cell=cells), "cell"),
                "The largest difference in cumulative share, with its critical value in brackets.",
            ),
            Grid(
                overall,
                "Dispersion is the deviance over what sampling alone would give. Above 1, "
                "intervals are widened by its square root.",
            ),
        ],
    )


def parameters_section(run: Run, remark: str = "", *, folded: bool = False) -> Section:
    table = run.parameters.copy()
    doubtful = table[table.note == UNDETERMINED].groupby("group", sort=False).parameter
    blocks: list[Block] = [remark] * bool(remark)
    if lines := [f"{group}: {', '.join(names)}" for group, names in doubtful]:
        blocks += [
            "The data do not determine these, whose intervals span half their range or more:",
            lines,
        ]
    for column in ("estimate", "lower", "upper"):
        table[column] = table[column].map("{:.4g}".format, na_action="ignore")
    caption = "Estimates and 95% intervals, cut at each parameter's limits"
    grid = Grid(table.rename(columns=str.capitalize), caption, folded=folded)
    return Section("parameters", "Parameters", [*blocks, grid])


def assumptions(run: Run) -> list[str]:
    """Each fit's own assumptions, once, with the groups that they hold for."""
    groups: dict[str, list[str]] = {}
    for name, fit in run.fits.items():
        for text in fit.assumptions:
            groups.setdefault(text, []).append(name)
    lines = [
        text if len(names) == len(run.fits) else f"{text} ({', '.join(names)})"
        for text, names in groups.items()
    ]
    held = [name for name in run.study.constants if name not in run.study.parameters]
    values = [run.study.constants[name] for name in held]
    shown = [
        f"{n} = {v:g}" if isinstance(v, float) else n for n, v in zip(held, values, strict=True)
    ]
    return lines + [f"Set by the study: {', '.join(shown)}."] * bool(held)


def by_year(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each year and a column for each group."""
    wide = table.pivot(index="year", columns="group", values=column)[table.group.unique()]
    wide.insert(0, "Year", wide.index.map("{:g}".format), allow_duplicates=True)
    return wide
