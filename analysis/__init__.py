"""Event logs to figures, tables, plots and the report. Internal: see `epos_fog`."""
