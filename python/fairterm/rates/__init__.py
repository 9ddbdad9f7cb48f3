"""Bases: fitting, receiving and storing transition rates."""
