"""Time `bmiflow compare`: 10 scenarios x 1,000 draws x 6 groups to 2050.

Run with `python benchmarks/compare.py`. The targets are 30 s and 1 GB. The peer is PySD, whose time
for one such run is multiplied by the number of runs.
"""

import os
import tempfile
import time
from pathlib import Path

from measure import in_turn, python, ratio

import bmiflow

GROUPS = [f"{a}-{b}" for a in ("white", "black", "mexican-american") for b in ("women", "men")]
DRAWS = 1000
SCENARIOS = {
    "eat-less": "intake_change_kcal = -100",
    "eat-more": "intake_change_kcal = 50",
    "phased": "intake_change_kcal = -150\nphase_in_years = 10",
    "ended": "intake_change_kcal = -100\nuntil = 2035",
    "a-third": "intake_change_kcal = -200\nshare = 0.33",
    "with-obesity": 'intake_change_kcal = -200\nclasses = "30+"',
    "gap-halves": 'set = { "future gap factor" = 0.5 }',
    "target": "target_obesity = 35\ntarget_year = 2040",
    "screening": 'screening = "uspstf"',
    "both": 'screening = "optimal"\nintake_change_kcal = -50',
}


def pysd_seconds(folder: Path) -> float:
    run = bmiflow.open_run(folder)
    model = bmiflow.load(run.model, engine="pysd")
    model.run(return_columns=["obesity"], final_time=1973)  # translates the model
    start = time.process_time()
    model.run({"intake change": -100}, return_columns=["obesity"], final_time=2050)
    return time.process_time() - start


def main() -> bool:
    with tempfile.TemporaryDirectory() as temporary:
        folder, file = Path(temporary, "run"), Path(temporary, "scenarios.toml")
        bmiflow.calibrate(groups=GROUPS, out=folder)
        file.write_text(
            "".join(f"[scenario.{n}]\nfrom = 2025\n{s}\n" for n, s in SCENARIOS.items())
        )
        command = ("-m", "bmiflow", "compare", folder, file, "--to", 2050, "--draws", DRAWS)
        every, one = in_turn(
            lambda: python(*command), lambda: python(*command, "--workers", 1), repeats=3
        )
        peer = pysd_seconds(folder) * (len(SCENARIOS) + 1) * DRAWS * len(GROUPS)
    processes = 1 + min(os.cpu_count() or 1, len(GROUPS))
    print(
        f"one worker: {one.seconds:.1f} s, {one.cpu_seconds:.1f} s of CPU, {one.megabytes:.0f} MB"
    )
    ratio("PySD, estimated, against the CPU time of one worker", peer, one.cpu_seconds)
    memory = f"memory, as {processes} times the largest process, against the limit"
    return all(
        [
            ratio("time on all cores, against the limit", every.seconds, 30, at_most=1),
            ratio(memory, processes * every.megabytes, 1000, unit="MB", at_most=1),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(not main())
