"""The model-labelled objects of the flat and the office, and scoring against them.

Positions are in each dataset's own frame, in metres. They were read from plans, renders and photos, with measured
depth in the office, before any detector was run on them. A label is one of:

- clear: plainly of a COCO class. It has to be found.
- doubtful: a stool as a chair, a coffee table as a dining table, small things on shelves. Listing it is right, and
  missing it is no fault. Either of two names with a bar between them will do.
- other: of no COCO class. Only CLIP is asked for these.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

TOLERANCE = 0.5
"""Metres between centres."""


@dataclass(frozen=True)
class Label:
    kind: str
    names: tuple[str, ...]
    position: np.ndarray


def read_labels(scene):
    return [
        Label(row["kind"], tuple(row["name"].split("|")), np.array([float(row[axis]) for axis in "xyz"]))
        for row in _rows(scene)
    ]


def absent_texts(scene):
    return [row["text"] for row in _rows("absent") if row["scene"] == scene]


def pair(labels, listed):
    """{label's index: index in `listed`}, one to one, for (name, position) within the tolerance of a label so named."""
    gains = np.zeros((len(labels), len(listed)))
    for row, label in enumerate(labels):
        for column, (name, position) in enumerate(listed):
            distance = np.linalg.norm(position - label.position)
            if name in label.names and distance <= TOLERANCE:
                gains[row, column] = 10 + (label.kind == "clear") - distance
    pairs = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
    return {row: column for row, column in pairs if gains[row, column]}


def _rows(name):
    with Path(__file__).with_name(f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))
