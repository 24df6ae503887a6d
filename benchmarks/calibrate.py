"""The whole default `bmiflow calibrate` beside `import pysd`, and two workers beside one."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from measure import in_turn, python, ratio


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        calibrate = partial(python, "-m", "bmiflow", "calibrate", "--out", Path(folder) / "run")
        peer, whole = in_turn(partial(python, "-c", "import pysd"), calibrate, repeats=3)
        long_job = partial(calibrate, "--group", "white-women", "--intervals", "bootstrap")
        one, two = in_turn(*(partial(long_job, "--workers", n) for n in (1, 2)), repeats=1)
    return all(
        [
            ratio("calibrate / import pysd", whole.seconds, peer.seconds, at_most=25),
            ratio("its memory / 500 MB", whole.megabytes, 500, unit="MB", at_most=1),
            ratio("bootstrap on one worker / on two", one.seconds, two.seconds, at_least=1.6),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
