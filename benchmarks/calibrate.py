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
        short, long = (
            [calibrate(*groups, "--intervals", "bootstrap", "--workers", n).seconds for n in (1, 2)]
            for groups in (["--group", "white-women"], [])
        )
    ratio("one group's bootstrap, on one worker / on two", *short)
    return all(
        [
            ratio("calibrate / import pysd", whole.seconds, peer.seconds, at_most=25),
            ratio("its memory / 500 MB", whole.megabytes, 500, unit="MB", at_most=1),
            ratio("all groups' bootstrap, on one worker / on two", *long, at_least=1.6),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
