"""Posed photos as other tools write them, read without Nerfstudio and in float64."""
