"""The report, and the export for BI tools."""
