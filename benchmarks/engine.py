"""The compiled engine beside pysimlin and PySD, on the aging chains in ../shared/vensim.

python benchmarks/engine.py [MODEL.mdl ...]    PySD's own runs take some minutes
"""

import shutil
import sys
import tempfile
import time
import warnings
from itertools import count
from pathlib import Path

import numpy as np
import pysd
import simlin
from measure import SHARED, Usage, in_turn, python, ratio, seconds

import bmiflow

PARAMS = {"up rate": 0.13}


def warm_runs(path: Path) -> list[bool]:
    """One run with a changed constant, down to the numbers of `Pop`, on each engine."""
    model, simulation = bmiflow.load(path, engine="compiled"), simlin.load(path).simulate()
    columns = [column.lower() for column in model.variable("Pop").columns]

    def compiled() -> np.ndarray:
        return model.run(params=PARAMS, return_columns=["Pop"]).to_numpy()

    def pysimlin() -> np.ndarray:
        simulation.reset()
        simulation.set_value("up_rate", PARAMS["up rate"])
        simulation.run_to_end()
        return np.transpose([simulation.get_series(column) for column in columns])

    ours, theirs = seconds(compiled, pysimlin)
    met = ratio(f"{path.name}, warm run, pysimlin over bmiflow", theirs, ours, at_least=10)
    plain, start = pysd.read_vensim(path), time.process_time()
    expected = plain.run(params=PARAMS, return_columns=["Pop"]).to_numpy()
    theirs = time.process_time() - start
    for name, other in (("pysimlin", pysimlin()), ("PySD", expected)):
        difference = np.abs(compiled() / other - 1).max()
        print(f"{path.name}, largest relative difference from {name}: {difference:.1e}")
        assert difference < 1e-9
    return [met, ratio(f"{path.name}, warm run, PySD over bmiflow", theirs, ours, at_least=10_000)]


def whole_process(path: Path) -> bool:
    """`bmiflow run`, with an equation that is new each time."""
    text, edits = path.read_text(encoding="utf-8"), count(1)

    def edit_and_run() -> Usage:
        edit = f"{{UTF-8}}\nedit = Time * {next(edits)} ~~|"
        path.write_text(text.replace("{UTF-8}", edit, 1), encoding="utf-8")
        return python("-m", "bmiflow", "run", path)

    ours, peer = in_turn(edit_and_run, lambda: python("-c", "import pysd"))
    label = f"{path.name}, `bmiflow run` after an edit, over `import pysd`"
    ratio(label, ours.megabytes, peer.megabytes, unit="MB")
    return ratio(label, ours.seconds, peer.seconds, at_most=3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    results = []
    for source in sys.argv[1:] or [SHARED / f"vensim/chain{size}.mdl" for size in (20, 60)]:
        with tempfile.TemporaryDirectory() as folder:  # PySD writes beside the model
            copy = Path(shutil.copyfile(source, Path(folder, Path(source).name)))
            results += [*warm_runs(copy), whole_process(copy)]
    sys.exit(not all(results))
