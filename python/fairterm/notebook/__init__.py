"""Fitting bases to a warehouse's experience from Python, without a build."""
