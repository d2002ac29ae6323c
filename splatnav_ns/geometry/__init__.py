"""Ellipsoids, their spatial index, polytopes, robot shapes, cameras and rigid transforms."""
