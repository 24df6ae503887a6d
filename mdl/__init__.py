"""The Vensim models that ship with bmiflow."""

from pathlib import Path

ADULT_MODEL = Path(__file__).with_name("adult_bmi.mdl")
CHILD_MODEL = Path(__file__).with_name("child_screening.mdl")
