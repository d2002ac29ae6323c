"""Accuracy, rate and trustworthiness of Splat-Loc, beside the paper's baselines."""
