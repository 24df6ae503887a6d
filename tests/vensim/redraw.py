"""Bring a shipped model's sketch up to date after its equations change.

    python tests/vensim/redraw.py mdl/adult_bmi.mdl [VIEWS.html]

What is drawn keeps its place. With a second name, every view is also put on that page.
"""

import sys
from html import escape
from pathlib import Path

import bmiflow
from bmiflow.models.writing.drawing import redrawn
from bmiflow.reports.diagram import diagrams

if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_bytes(redrawn(bmiflow.load(file)).encode())
    for page in sys.argv[2:]:
        views = diagrams(bmiflow.load(file)).items()
        body = "".join(f"<h2>{escape(name)}</h2>{svg}" for name, svg in views)
        Path(page).write_text(f'<meta charset="utf-8">{body}', encoding="utf-8")
