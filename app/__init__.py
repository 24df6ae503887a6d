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
    "crossvalidate": "experiments.crossvalidation.comparison",
    "child_entrants": "experiments.entrants",
    "check": "models.checks.findings",
    "child_prevalence": "models.growth.prevalence",
    "estimate_screening": "calibration.screening.estimation",
    "compare": "experiments.scenarios.questions",
    "compare_models": "experiments.scenarios.questions",
    "forecast": "experiments.forecast",
    "export": "experiments.export",
    "growth_reference": "models.growth.references",
    "harmonize": "harmonization",
    "load": "models.model",
    "new_study": "calibration.new_study",
    "open_run": "calibration.run_folder",
    "screen": "experiments.screening.study",
    "split_trend": "experiments.scenarios.questions",
    "sensitivity": "experiments.sensitivity",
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
