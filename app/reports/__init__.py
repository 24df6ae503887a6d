"""Reports: pages of text, tables and figures that open offline."""
