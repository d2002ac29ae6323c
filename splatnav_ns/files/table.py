"""Tables of numbers as people save them: any delimiter, decimal commas, comments, a title above the header."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.text import read_text

_DELIMITERS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_COMMENT = re.compile(r'\s+#[^",;|\t]*$')  # Within a row, "#" before a delimiter is part of a cell.
_SPREADSHEET_ERROR = re.compile(r'#([A-Z/0]+[!?]|N/?[AV]|#+)"?\s*[,;|\t]')
_NOT_FINITE = ("nan", "inf")

Line = tuple[int, str]


def read_table(path: Path, columns: Sequence[str]) -> Array:
    """The named columns as finite float64 numbers, shape (rows, len(columns)), with at least one row.

    A header is matched whatever its case, spacing and order, and other columns are ignored. Without a header, every
    row must hold exactly `columns`, in order. No row is ever skipped for being unreadable.
    """
    lines = [entry for entry in enumerate(read_text(path).split("\n"), start=1) if entry[1].strip(' \t\xa0,;|"')]
    rows, delimiter, header = _find_layout(path, lines, columns)
    if not rows:
        raise InputError(f"{path} has no rows of numbers. Add rows of {', '.join(columns)}.")
    places = [header.index(_key(column)) for column in columns]
    table = np.empty((len(rows), len(columns)))
    for row, (number, line) in enumerate(rows):
        cells = _split(line, delimiter)
        if [_key(cell) for cell in cells] == header:
            raise InputError(f"{path}, line {number}: the header is repeated. Remove that line.")
        if not max(places) < len(cells) <= len(header):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values where {len(header)} are expected ({', '.join(columns)}). "
                "Correct that line; with decimal commas, separate the values by semicolons."
            )
        table[row] = [
            _number(cells[place], f"{path}, line {number}: {column}")
            for column, place in zip(columns, places, strict=True)
        ]
    return table


def _is_comment(line: str) -> bool:
    start = line.lstrip(' \t"')
    return start.startswith(("#", "//")) and not _SPREADSHEET_ERROR.match(start)


def _find_layout(path: Path, lines: list[Line], columns: Sequence[str]) -> tuple[list[Line], str, list[str]]:
    """The lines of data, their delimiter, and the key of each of their columns."""
    keys = [_key(column) for column in columns]
    comments = [line.lstrip("#/ ") for _, line in lines if _is_comment(line)]
    lines = [(number, line) for number, line in lines if not _is_comment(line)]
    for index, (number, line) in enumerate(lines):
        for delimiter in _DELIMITERS:
            header = [_key(cell) for cell in _split(line, delimiter)]
            if set(keys) <= set(header):
                if twice := [column for column in columns if header.count(_key(column)) > 1]:
                    raise InputError(f"{path}, line {number}: the column {twice[0]} appears twice. Remove one.")
                return lines[index + 1 :], delimiter, header
        if _numeric_share(line) > 0.5:
            break
    # With no header to say where the data starts, a line that has any look of a row is one, perhaps a faulty one.
    first = next((index for index, (_, line) in enumerate(lines) if _numeric_share(line) >= 0.5), len(lines))
    _refuse_other_header(path, lines[:first], columns)
    rows = lines[first:]
    sample = rows[0][1] if rows else ""
    fitting = [delimiter for delimiter in _DELIMITERS if len(_split(sample, delimiter)) == len(keys)]
    # NumPy writes its header as a comment, and the order of the columns in it counts.
    named = ([_key(cell) for cell in _split(comment, delimiter)] for comment in comments for delimiter in _DELIMITERS)
    header = next((names for names in named if sorted(names) == sorted(keys)), keys)
    return rows, fitting[0] if fitting else max(_DELIMITERS, key=sample.count), header


def _numeric_share(line: str) -> float:
    words = re.findall(r"[^\s,;|\"]+", _COMMENT.sub("", line).replace("\u2212", "-"))
    numbers = [word for word in words if _NUMBER.fullmatch(word) or word.lower().lstrip("+-") in _NOT_FINITE]
    return len(numbers) / max(len(words), 1)


def _refuse_other_header(path: Path, titles: list[Line], columns: Sequence[str]) -> None:
    """Columns under other names might be in another order, so they are not taken by position."""
    for number, line in titles[-1:]:
        names = max((_split(line, delimiter) for delimiter in _DELIMITERS[:-1]), key=len)
        if len(names) >= max(2, len(columns) - 1):
            missing = [column for column in columns if _key(column) not in map(_key, names)]
            raise InputError(
                f"{path}, line {number}: the header lacks {', '.join(missing)}. Name the columns {','.join(columns)}."
            )


def _split(line: str, delimiter: str) -> list[str]:
    line = _COMMENT.sub("", line)
    try:
        cells = (
            line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _key(name: str) -> str:
    """ "Start X (m)" and "start_x" give the same key. Any other unit stays in the key, and so fails to match."""
    return re.sub(r"[(\[][ms][)\]]|[\W_]", "", name.lower())


def _number(cell: str, where: str) -> float:
    text = cell.strip("\"'").replace("\u2212", "-").replace(",", ".")
    if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
        raise InputError(f"{where} is {cell[:40]!r}, which is not a finite number. Write it as in -1.25.")
    return float(text)
