"""Comparing two warehouses or bases: who pays more, and how each gap moved."""
