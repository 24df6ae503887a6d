"""Adding a later command's results to a run folder and its report."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bmiflow.calibration.run import Run
from bmiflow.data.output import csv_bytes, write_folder
from bmiflow.data.text import read_bytes
from bmiflow.reports.adults import adult_report
from bmiflow.reports.counts import count_report
from bmiflow.reports.page import Section, with_section


def run_report(run: Run) -> bytes:
    return count_report(run) if run.study.settings.observe else adult_report(run)


def add_to_run(run: Run, files: Mapping[str, pd.DataFrame | bytes], section: Section) -> Path:
    """Write the files, tables as CSV, and the report with this section. Returns the report."""
    assert run.folder is not None
    report = run.folder / "report.html"
    page = read_bytes(report) if report.exists() else run_report(run)
    content = {name: f if isinstance(f, bytes) else csv_bytes(f) for name, f in files.items()}
    write_folder(run.folder, {**content, report.name: with_section(page, section)}, add=True)
    return report
