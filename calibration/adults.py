"""The problem of Fallah-Fini et al. 2014: the gap multiplier that explains a group's surveys."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from math import inf

import numpy as np

from bmiflow.calibration.likelihood import Counts
from bmiflow.calibration.optimiser import Parameter
from bmiflow.calibration.parameters import Search, parameters_of
from bmiflow.calibration.problem import Noise, Problem, multinomial_errors
from bmiflow.calibration.study import Study
from bmiflow.data.classes import Group, Wave, regroup
from bmiflow.data.errors import InputError, notify
from bmiflow.data.rates import rates_for
from bmiflow.models.adults.classes import class_edges
from bmiflow.models.adults.inputs import ENTRANTS, INITIAL, Inputs, inputs_for

# For each coefficient of equation 2: its start, and the surveys and classes it takes to find it.
_COEFFICIENTS = {
    "B1": (0.0, 2, 2),
    "B2": (0.0, 3, 2),
    "B3": (0.0, 4, 2),
    "B4": (0.0, 5, 2),
    "B5": (0.0, 2, 3),
    "B6": (0.0, 2, 4),
    "B7": (2.0, 2, 5),
    "B8": (0.0, 3, 3),
}


def fitted_groups(study: Study) -> dict[str, Group]:
    """The study's groups as of its cut-off year, without those that have too few surveys."""
    through = inf if study.settings.through is None else study.settings.through
    groups = {name: group.through(through) for name, group in study.surveys.items()}
    short = [name for name, group in groups.items() if len(group.adults) < 2]
    if short:
        when = "" if through == inf else f" through {through:g}"
        problem = f"fewer than two surveys of adults{when} for {', '.join(short)}"
        if study.settings.groups or len(short) == len(groups):
            cure = "The first survey starts the model and later ones are fitted: give more years."
            raise InputError(f"has {problem}", cure, study.table.source)
        notify(f"Left out, with {problem}.")
    return {name: group for name, group in groups.items() if name not in short}


def mention_inputs(study: Study, groups: Sequence[Group]) -> None:
    """Say where the user's inputs reach further, or less far, than they may think."""
    edges = class_edges(study.model, study.constants)
    editable = groups if "model" in study.sources else ()
    found = (inputs_for(study.model, edges, group, study.rates).as_edited for group in editable)
    if kept := dict.fromkeys(name for own in found for name in own if name not in study.constants):
        notify(
            f"{study.model.path}: every group and cut-off year gets its own values of "
            f"{', '.join(kept)}, since they differ from the shipped model's."
        )
    if "rates" in study.sources:
        for group in (group for group in groups if not rates_for(study.rates, group)):
            named = ", ".join(study.rates.group.unique()[:8])
            notify(f"{group.name} gets the default rates, since yours are only for: {named}.")


def adult_problem(study: Study, group: Group) -> tuple[Problem, tuple[Wave, ...]]:
    """The problem, and the surveys as the model is set beside them. The first is not fitted."""
    model = study.model
    edges = class_edges(model, study.constants)
    inputs = inputs_for(model, edges, group, study.rates)
    if bare := [wave.year for wave in inputs.waves if not len(wave.edges)]:
        fault = f"{group.name} in {bare[0]:g} has no class edge inside the model's classes"
        cure = f"Give BMI classes that meet between {edges[0]:g} and {edges[-1]:g}."
        raise InputError(fault, cure, study.table.source)
    later = inputs.waves[1:]
    parameters, held = _parameters(study, inputs.waves)
    changes = {**inputs.changes, **held, **study.constants}
    notes = [
        note for note in inputs.assumptions if not any(f"'{n}'" in note for n in study.constants)
    ]
    if held:
        values = ", ".join(f"{name} at {value:g}" for name, value in held.items())
        notes.append(f"There are too few surveys or classes to fit every term. Held: {values}.")
    problem = Problem(
        group.name,
        model,
        {name: value for name, value in changes.items() if name not in parameters},
        tuple(parameters.values()),
        "share",
        np.array([wave.year for wave in later]),
        Counts([wave.counts for wave in later]),
        partial(survey_shares, edges, later),
        {name: noise for name, noise in _noise(inputs).items() if name not in study.constants},
        tuple(notes),
    )
    return problem, inputs.waves


def survey_shares(edges: np.ndarray, waves: Sequence[Wave], shares: np.ndarray) -> np.ndarray:
    """The model's shares (runs, waves, classes) in each survey's own classes, end to end."""
    parts = []
    for cuts, alike in groupby(range(len(waves)), lambda i: tuple(waves[i].edges)):
        parts.append(regroup(shares[:, list(alike)], edges, np.array(cuts)))
    return np.hstack([part.reshape(len(shares), -1) for part in parts])


def _parameters(study: Study, waves: Sequence[Wave]) -> tuple[dict[str, Parameter], dict]:
    """What is fitted, and which coefficients are held for want of data.

    The user's parameters add to equation 2's, but a `.voc` that lists any of those is the whole
    list, as it is in Vensim.
    """
    model, parameters, held = study.model, {}, {}
    classes = max(len(wave.counts) for wave in waves[1:])
    if not any(p.name.upper() in _COEFFICIENTS for p in study.listed_parameters):
        for name, (start, least_waves, least_classes) in _COEFFICIENTS.items():
            if name not in model or model.variable(name).kind != "constant":
                continue
            variable = model.variable(name)
            if variable.name in study.constants or variable.name in study.parameters:
                continue
            if len(waves) < least_waves or classes < least_classes:
                held[variable.name] = start
                continue
            for p in parameters_of(model, name, Search(), model.path, f"line {variable.line}"):
                inside = start if p.lower <= start <= p.upper else p.start
                parameters[p.name] = Parameter(p.name, inside, p.lower, p.upper)
    if not (parameters := parameters | study.parameters):
        cure = "Name a constant under [parameters] in the study, or in a .voc file."
        raise InputError("has nothing left to fit", cure, model.path)
    return parameters, held


def _noise(inputs: Inputs) -> dict[str, Noise]:
    below = inputs.changes[INITIAL].to_numpy()
    errors = multinomial_errors(np.diff(below, prepend=0.0), inputs.waves[0].n)
    noise = {INITIAL: Noise(below, np.cumsum(errors, axis=1))}
    if ENTRANTS in inputs.changes:
        table = inputs.changes[ENTRANTS].to_numpy()
        years, bands = table.shape
        errors = np.zeros((years, bands, bands, years))
        for i, wave in enumerate(inputs.entrants):
            errors[i, :, :, i] = multinomial_errors(table[i], wave.n)
        noise[ENTRANTS] = Noise(table.T, errors.reshape(-1, bands, years))
    return noise
