"""Every constant of the screening model that a user's panels and survey can give."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bmiflow.calibration.screening import adulthood
from bmiflow.calibration.screening.adulthood import Estimate
from bmiflow.calibration.screening.distributions import POWERS, fit_distributions
from bmiflow.calibration.screening.increments import (
    increments,
    markov_tests,
    normality,
    pooled_tracking,
)
from bmiflow.calibration.screening.records import (
    FEWEST_PEOPLE,
    NEWBORN_YEARS,
    at_even_ages,
    effective_size,
    read_records,
    source_name,
)
from bmiflow.data.errors import InputError, notify
from bmiflow.data.progress import Progress, silent
from bmiflow.data.reader import TableSource
from bmiflow.models.screening.presets import load_cohorts
from bmiflow.models.screening.scale import SEXES, transformed

_ESTIMABLE = (
    *("Box Cox power", "median BMI", "variation of BMI", "tracking", "BMI at birth", "gamma"),
    *("adult intercept", "adult slope", "adult curvature", "risk intercept", "risk slope"),
)
_DIGITS = 5


@dataclass(frozen=True, eq=False)
class ScreeningEstimates:
    """The estimates under the model's names, and the evidence for them. A table may be empty."""

    parameters: pd.DataFrame
    distributions: pd.DataFrame
    increments: pd.DataFrame
    markov: pd.DataFrame
    normality: pd.DataFrame

    @property
    def changes(self) -> dict[str, float]:
        """The estimates, as `screen` takes them."""
        return dict(zip(self.parameters.parameter, self.parameters.value.tolist(), strict=True))


def estimate_screening(
    panels: TableSource | Sequence[TableSource],
    *,
    survey: TableSource | None = None,
    adults: TableSource | None = None,
    box_cox: Sequence[float] | None = None,
    completed_ages: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> ScreeningEstimates:
    """Estimate the screening model's constants from repeated measurements of children.

    `survey` gives the distribution of BMI by age, and `adults` follows people from 18 to 40 with
    their diagnoses. The panels stand in for either if it is absent. `box_cox` holds the power at
    these values for boys and girls.
    """
    sources = [panels] if isinstance(panels, str | Path | pd.DataFrame) else list(panels)
    if not sources:
        raise InputError("no panel was given", "Give a table of id, sex, age and bmi.")
    if box_cox is not None and not (
        len(box_cox) == len(SEXES) and all(POWERS[0] <= power <= POWERS[1] for power in box_cox)
    ):
        cure = "Give one for boys and one for girls, each from {:g} to {:g}.".format(*POWERS)
        raise InputError(f"the Box-Cox powers are {box_cox}", cure)

    def read(source: TableSource, panel: bool) -> pd.DataFrame:
        return read_records(source, panel=panel, completed_ages=completed_ages)

    each = [read(source, True) for source in sources]
    pooled = pd.concat([own.assign(id=f"{i} " + own.id) for i, own in enumerate(each)])
    population = pooled if survey is None else read(survey, False)
    grown = pooled if adults is None else read(adults, True)
    followed = adulthood.followed_to_40(grown)

    cohorts = load_cohorts()
    powers = dict(zip(SEXES, cohorts.constants(["Box Cox power"])["Box Cox power"], strict=True))
    held = dict(zip(SEXES, box_cox or (None, None), strict=True))
    distributions = pd.DataFrame(_distributions(at_even_ages(population), held))
    found = list(_marginals(distributions))
    powers |= {sex: power for sex, power in held.items() if power}
    powers |= {row.sex: row.box_cox for row in distributions.itertuples()}

    steps, tests, normal = _dynamics(sources, each, powers, seed, progress)
    if not steps.empty:
        sizes = steps.groupby(["sex", "age"]).children.sum()
        for (sex, age), value in pooled_tracking(steps).items():
            found.append(Estimate(f"tracking[{sex},a{age}]", value, sizes[sex, age]))
    for sex in SEXES:
        born = pooled[(pooled.sex == sex) & (pooled.age < NEWBORN_YEARS)]
        if _enough(born):
            mean = np.average(born.bmi, weights=born.weight)
            found.append(Estimate(f"BMI at birth[{sex}]", mean, len(born)))
        found += adulthood.gamma([population, grown], sex)
        if _enough(people := followed[followed.sex == sex]):
            found += adulthood.bmi_at_40(people, sex)
            so_far = cohorts.changed({estimate.parameter: estimate.value for estimate in found})
            found += adulthood.risks(people, sex, so_far)
    if not found:
        problem = f"no age from 2 to 18 has {FEWEST_PEOPLE} children of one sex"
        cure = "Check that ages are in years, or give a larger panel."
        raise InputError(problem, cure, ", ".join(map(source_name, sources)))

    table = pd.DataFrame(map(asdict, found))
    table["value"] = [float(f"{value:.{_DIGITS}g}") for value in table.value]
    given = table.parameter.str.partition("[")[0].value_counts()
    sizes = {name: len(cohorts.model.variable(name).columns) for name in _ESTIMABLE}
    if short := [
        f"{k} ({n - given.get(k, 0)} of {n})" for k, n in sizes.items() if given.get(k) != n
    ]:
        notify(
            f"Too few people or cases for these, which keep the model's values: {', '.join(short)}."
        )
    return ScreeningEstimates(table, distributions, steps, tests, normal)


def _enough(records: pd.DataFrame) -> bool:
    """Uneven weights make people count for fewer."""
    return len(records) > 0 and round(effective_size(records.weight.to_numpy())) >= FEWEST_PEOPLE


def _distributions(visits: pd.DataFrame, held: dict[str, float | None]) -> Iterator[dict]:
    for sex, own in visits.groupby("sex"):
        samples = {age: part for age, part in own.groupby("near") if _enough(part)}
        if samples:
            fit = fit_distributions(list(samples.values()), held[sex])
            if held[sex] is None and np.isclose(fit.power, POWERS, atol=1e-3).any():
                notify(
                    f"The {sex}' Box-Cox power stopped at the end of its range, {fit.power:.1f}."
                )
            for age, row in zip(samples, fit.table.to_dict("records"), strict=True):
                yield {"sex": sex, "age": age, "box_cox": fit.power} | row


def _marginals(distributions: pd.DataFrame) -> Iterator[Estimate]:
    if distributions.empty:
        return
    for sex, own in distributions.groupby("sex"):
        yield Estimate(f"Box Cox power[{sex}]", own.box_cox.iloc[0], own.people.sum())
        for name, column in (("median BMI", "median_bmi"), ("variation of BMI", "variation")):
            for age, value, people in zip(own.age, own[column], own.people, strict=True):
                yield Estimate(f"{name}[{sex},a{age}]", value, people)


def _dynamics(
    sources: Sequence[TableSource],
    panels: Sequence[pd.DataFrame],
    powers: dict[str, float],
    seed: int,
    progress: Progress,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The increments, the Markov tests and the normality tests of each panel and sex."""
    rng = np.random.default_rng(seed)
    rows: tuple[list[dict], ...] = ([], [], [])
    for source, panel in progress(zip(sources, panels, strict=True), "Testing", len(panels)):
        for sex, visits in at_even_ages(panel).groupby("sex"):
            visits = visits.assign(x=transformed(visits.bmi, powers[sex]))
            results = increments(visits), markov_tests(visits, rng), normality(visits)
            for table, found in zip(rows, results, strict=True):
                table += [{"panel": source_name(source), "sex": sex} | row for row in found]
    steps, tests, normal = map(pd.DataFrame, rows)
    return steps, tests, normal
