"""The bundled NHANES groups, in the form that the pages draw."""

import numpy as np

from bmiflow.calibration.delta import Z95
from bmiflow.data.class_table import us_groups
from bmiflow.data.classes import Group, Wave
from bmiflow.data.errors import InputError, suggest


def group_labels() -> dict[str, str]:
    """`Mexican American women` for `mexican-american-women`, and so on."""
    return {
        name: name.replace("-", " ").capitalize().replace("american", "American")
        for name in sorted(us_groups(), key=lambda name: (name.rpartition("-")[0], len(name) * -1))
    }


def us_group(name: str) -> Group:
    if name not in us_groups():
        raise InputError(f"there is no group '{name[:80]}'", suggest(name[:80], us_groups()))
    return us_groups()[name]


def drawn_surveys(group: Group, edges: np.ndarray) -> list[dict]:
    """Percentages with their 95% margins. The open classes end at the model's outer `edges`."""
    return [_drawn(wave, edges[0], edges[-1]) for wave in group.adults]


def _drawn(whole: Wave, lowest: float, highest: float) -> dict:
    def margin(percent: np.ndarray | float) -> np.ndarray:
        return Z95 * np.sqrt(percent * (100 - percent) / whole.n)

    wave, obesity = whole.within(lowest, highest), whole.percent_from(30)
    return {
        "year": wave.year,
        "edges": [lowest, *wave.edges, highest],
        "percent": 100 * wave.shares,
        "margin": margin(100 * wave.shares),
        "obesity": obesity,
        "obesity_margin": margin(obesity),
    }
