"""Files in and out: the table reader, survey tables, bundled figures and the error types."""

from pathlib import Path

BUNDLED = Path(__file__).with_name("bundled")
