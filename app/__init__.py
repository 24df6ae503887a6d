"""Model a population's BMI with Vensim stock-flow models, PySD and Mesa.

The names in `__all__` are the public interface. Each is imported when first used.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Adult": "agents.adults.agents",
    "AdultPopulation": "agents.adults.model",
    "InputError": "data.errors",
    "Notice": "data.errors",
    "calibrate": "calibrating",
    "check": "models.checks.findings",
    "child_entrants": "experiments.entrants",
    "child_prevalence": "models.growth.prevalence",
    "compare": "experiments.scenarios.questions",
    "compare_models": "experiments.scenarios.questions",
    "crossvalidate": "experiments.crossvalidation.comparison",
    "estimate_screening": "calibration.screening.estimation",
    "export": "experiments.export",
    "forecast": "experiments.forecast",
    "growth_reference": "models.growth.references",
    "harmonize": "harmonization",
    "load": "models.model",
    "new_study": "calibration.new_study",
    "open_run": "calibration.run_folder",
    "screen": "experiments.screening.study",
    "sensitivity": "experiments.sensitivity",
    "split_trend": "experiments.scenarios.questions",
    "tabulate": "data.tabulation",
    "zscore": "models.growth.scoring",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bmiflow' has no attribute {name!r}")
    return getattr(import_module(f"bmiflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
