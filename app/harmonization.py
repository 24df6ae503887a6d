"""`bmiflow.harmonize`: child prevalence from one BMI reference to another."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from bmiflow.data.output import write_file
from bmiflow.data.reader import TableSource
from bmiflow.models.growth.harmonization import Method, added_columns, convert
from bmiflow.models.growth.published import Layout, read_published
from bmiflow.models.growth.references import ReferenceSource, growth_reference
from bmiflow.models.growth.rows import beside_input, listed


def harmonize(
    table: TableSource,
    *,
    to: ReferenceSource,
    from_: ReferenceSource | None = None,
    rates: Sequence[str] | Mapping[str, str] = (),
    estimate: Sequence[str] = (),
    one_rate: bool = False,
    overweight_excludes_obesity: bool = False,
    fractions: bool = False,
    completed_ages: bool = False,
    round_age: bool = False,
    same_who_cutoffs: bool = False,
    keep_text: bool = False,
    report: str | Path | None = None,
) -> pd.DataFrame:
    """Convert rates of overweight and obesity by the method of Cole and Lobstein (2022).

    `table` has `age`, `sex`, `overweight` and `obesity` (in percent), and may have `n` and
    `reference`. The result is that table plus the converted rates, their 95% intervals, `slope`
    and `note`. A row that cannot be converted is left blank, with the reason in `note`.

    Args:
        to: `WHO`, `IOTF`, `CDC` or an LMS table.
        from_: The reference of the rates, for rows that do not name their own.
        rates: The columns to convert, each named for its level or mapped to a level or cut-off.
        estimate: The levels or cut-offs wanted, such as `severe_obesity` or `-1`.
        one_rate: Use the original algorithm, which converts each rate alone.
        overweight_excludes_obesity: The given overweight leaves out obesity, as CDC reports it.
        fractions: The given rates run from 0 to 1. Results are still in percent.
        completed_ages: An age of 6 means 6.5.
        round_age: Round ages to half-years, as the paper does.
        same_who_cutoffs: Use WHO's +1 and +2 under age 5 too, not +2 and +3.
        keep_text: Return a file's own columns as text, exactly as typed.
        report: Write the QQ and Bland-Altman plots to this HTML file.
    """
    columns = dict(rates) if isinstance(rates, Mapping) else dict(map(_column, listed(rates)))
    layout = Layout(columns, one_rate, overweight_excludes_obesity, fractions, completed_ages)
    method = Method(growth_reference(to), listed(estimate), one_rate, round_age, same_who_cutoffs)
    source = None if from_ is None else growth_reference(from_)
    groups = read_published(table, layout, source, method.target)
    estimates = convert(groups, method)
    groups.notes.announce(groups.table.source, "rows were left blank")
    if report is not None:
        from bmiflow.reports.harmonization import harmonization_page

        write_file(report, harmonization_page(groups, estimates, method.target))
    added = added_columns(estimates, groups, method)
    return beside_input(table, groups.table, added, keep_text=keep_text)


def _column(text: str) -> tuple[str, str]:
    """A column and its cut-off, from `grade1=18.5`, or from `obesity` alone."""
    column, _, cutoff = text.rpartition("=")
    return (column or cutoff).strip(), cutoff.strip()
