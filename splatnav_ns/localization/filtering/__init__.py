"""Smoothing poses over time."""
