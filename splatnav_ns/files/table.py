"""Tables of numbers as people save them: any delimiter, decimal commas, comments, a title above the header."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.text import read_text

_DELIMITERS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_COMMENT = re.compile(r'\s+#[^",;|\t]*$')  # Within a row, "#" before a delimiter is part of a cell.
_SPREADSHEET_ERROR = re.compile(r'#([A-Z/0]+[!?]|N/?[AV]|#+)"?\s*[,;|\t]')
_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|average|mean):?")
_NOT_FINITE = ("nan", "inf")

# A comment, which is passed over, or a whole quoted cell.
_QUOTED = re.compile(r'(?m)^[ \t]*(?:#|//).*|(?:^|(?<=[,;|\t])) *"[^"]*(?:""[^"]*)*"(?= *(?:[,;|\t]|$))')
_QUOTED_FIRST_CELL = re.compile(r'\s*"[^"]*"\s*[,;|\t][\s,;|"]*[^\s,;|"]')
_OTHER_UNIT = r"(?:[mck]m|ft|feet|inch(?:es)?|(?:milli|centi|kilo)met(?:er|re)s?|[mun]s|(?:milli|micro|nano)seconds?)"
_NOT_AS_ASSUMED = re.compile(rf"(?i)\bunits?\W+(?:are |in )*{_OTHER_UNIT}\b|\bwxyz\b|\b(?:w|qw|scalar)[ -]first\b")
_NAME_WITH_UNIT = re.compile(rf"(?i)[(\[_]{_OTHER_UNIT}[)\]]?$")
_AXIS = re.compile(r"(?i)(?:\w*[_. -])?[a-z]?([xyzw])_?\d?(?:[(\[].*)?")
_OTHER_AXES = re.compile(r"(?i)(lat|lon|lng|alt|north|east|down|roll|pitch|yaw|q_?[0-4]$).*")

Line = tuple[int, str]


def read_table(path: Path, columns: Sequence[str]) -> Array:
    """The named columns as finite float64 numbers, shape (rows, len(columns)), with at least one row.

    A header is matched whatever its case, spacing and order, and other columns are ignored. Without a header, every
    row must hold exactly `columns`, in order. No row is ever skipped for being unreadable.
    """
    return Table(path, columns, _key).numbers(columns)


class Table:
    """A file that has at least the `columns`. Two names are of the same column if `key` makes them equal."""

    def __init__(self, path: Path, columns: Sequence[str], key: Callable[[str], str]) -> None:
        self._path, self._columns, self._key = path, columns, key
        self._keys = [key(column) for column in columns]
        self._rows, self._delimiter, header = self._find_layout(list(_records(read_text(path))))
        if not self._rows:
            raise InputError(f"{path} has no rows of numbers. Add rows of {', '.join(columns)}.")
        self._header = [key(name) for name in header or columns]
        self.names = dict(zip(self._header, header, strict=False))
        """The header's own name under each key. It is empty without a header."""

    def numbers(self, columns: Sequence[str]) -> Array:
        """As `read_table`."""
        places = [self._header.index(self._key(column)) for column in columns]
        table = np.empty((len(self._rows), len(columns)))
        for row, (number, line) in enumerate(self._rows):
            cells, where = _split(line, self._delimiter), f"{self._path}, line {number}"
            if cells and not _NUMBER.fullmatch(cells[-1]) and [self._key(cell) for cell in cells] == self._header:
                raise InputError(f"{where}: the header is repeated. Remove that line.")
            if self.names and any(_TOTAL.fullmatch(cell) for cell in cells):
                raise InputError(f"{where}: this row sums up the others. Remove it.")
            if not max(places) < len(cells) <= len(self._header):
                raise InputError(
                    f"{where}: {len(cells)} values where {len(self._header)} are expected ({', '.join(columns)}). "
                    "Correct that line; with decimal commas, separate the values by semicolons."
                )
            table[row] = [
                _number(cells[place], f"{where}: {column}") for column, place in zip(columns, places, strict=True)
            ]
        return table

    def _find_layout(self, records: list[Line]) -> tuple[list[Line], str, list[str]]:
        """The lines of data, their delimiter, and the header's names if there is one."""
        lines = [record for record in records if not _is_comment(record[1])]
        for index, (number, line) in enumerate(lines):
            for delimiter in _DELIMITERS:
                if self._is_header(number, names := _names(line, delimiter)):
                    self._refuse_remarks([record for record in records if record[0] < number], header=True)
                    return lines[index + 1 :], delimiter, names
            if _numeric_share(line) > 0.5:
                break
        # With no header to say where the data starts, a line that has any look of a row is one, perhaps a faulty one.
        first = next((index for index, (_, line) in enumerate(lines) if _numeric_share(line) >= 0.5), len(lines))
        _refuse_other_header(self._path, lines[:first], self._columns, self._key)
        start, sample = lines[first] if lines[first:] else (0, "")
        above = [record for record in records if record[0] < start]
        # NumPy, TUM and EuRoC write the header as a comment.
        for number, names in _possible_headers(above[::-1]):
            fitting = [delimiter for delimiter in _DELIMITERS if len(_split(sample, delimiter)) == len(names)]
            if fitting and self._is_header(number, names):
                self._refuse_later_header(records[len(above) :], names)
                self._refuse_remarks(above, header=True)
                return lines[first:], fitting[0], names
        self._refuse_remarks(above, header=False)
        self._refuse_later_header(records[len(above) :], self._columns)
        fitting = [delimiter for delimiter in _DELIMITERS if len(_split(sample, delimiter)) == len(self._keys)]
        return lines[first:], fitting[0] if fitting else max(_DELIMITERS, key=sample.count), []

    def _is_header(self, number: int, names: list[str]) -> bool:
        keys = [self._key(name) for name in names]
        if not set(self._keys) <= set(keys):
            return False
        if twice := [column for column in self._columns if keys.count(self._key(column)) > 1]:
            raise InputError(f"{self._path}, line {number}: the column {twice[0]} appears twice. Remove one.")
        return True

    def _refuse_later_header(self, records: list[Line], header: Sequence[str]) -> None:
        """Joined files bring their headers along."""
        for number, names in _possible_headers([record for record in records if _is_comment(record[1])]):
            if self._is_header(number, names) and list(map(self._key, names)) != list(map(self._key, header)):
                raise InputError(f"{self._path}, line {number}: the columns change here. Give every row the same.")

    def _refuse_remarks(self, remarks: list[Line], *, header: bool) -> None:
        """A title or comment may say that the rows are not what they would be taken for."""
        said = [(number, _NOT_AS_ASSUMED.search(line)) for number, line in remarks]
        numbers = [number for number, found in said if found and not (header and "unit" not in found[0].lower())]
        if not header:
            numbers += [number for number, names in _possible_headers(remarks) if self._contradicts(names)]
        if numbers:
            raise InputError(
                f"{self._path}, line {numbers[0]}: this suggests other columns or units than "
                f"{' '.join(self._columns)}, in metres and seconds. Name the columns so, or remove the line."
            )

    def _contradicts(self, names: list[str]) -> bool:
        """Whether `names` look like a header, though not one that we know, with another order or unit."""
        keys = [self._key(name) for name in names]
        runs = (keys[start : start + len(self._keys)] for start in range(len(keys)))
        if any(run != self._keys and sorted(run) == sorted(self._keys) for run in runs):
            return True  # Our names in another order, amid other words.
        telling = sum(
            bool(key in self._keys or _axis(name) or _OTHER_AXES.match(name))
            for key, name in zip(keys, names, strict=True)
        )
        if telling < max(2, 0.6 * len(names), 0.6 * len(self._keys)):
            return False
        return any(
            (key in self._keys and key != wanted and len(name) > 1)
            or (_axis(name) and _axis(column) and _axis(name) != _axis(column))
            or _NAME_WITH_UNIT.search(name)
            or _OTHER_AXES.match(name)
            for name, key, column, wanted in zip(names, keys, self._columns, self._keys, strict=False)
        )


def _records(text: str) -> Iterator[Line]:
    """The lines that hold anything, with their numbers. A line break within a quoted cell becomes a space."""
    number = 1
    for record in _QUOTED.sub(lambda found: found[0].replace("\n", "\0"), text).split("\n"):
        if record.strip(' \t\xa0,;|"\0'):
            yield number, record.replace("\0", " ")
        number += 1 + record.count("\0")


def _is_comment(line: str) -> bool:
    start = line.lstrip(' \t"')
    # A spreadsheet may quote a comment. With more cells after it, it is a name such as "#1".
    return start.startswith(("#", "//")) and not (_SPREADSHEET_ERROR.match(start) or _QUOTED_FIRST_CELL.match(line))


def _possible_headers(remarks: list[Line]) -> Iterator[tuple[int, list[str]]]:
    """Each way to read the `remarks` as names: by any delimiter, and with or without a lead-in such as "format:"."""
    for number, line in remarks:
        whole = line.strip(' \t"').lstrip("#/ ")
        for text in dict.fromkeys((whole.rpartition(":")[2].strip(" []()"), whole)):
            yield from ((number, _names(text, delimiter)) for delimiter in _DELIMITERS)


def _names(line: str, delimiter: str) -> list[str]:
    return _split(re.sub(r"(?<=\w) +(?=[(\[])", "", line), delimiter)


def _axis(name: str) -> str | None:
    found = _AXIS.fullmatch(name)
    return found[1].lower() if found else None


def _numeric_share(line: str) -> float:
    words = re.findall(r"[^\s,;|\"]+", _COMMENT.sub("", line).replace("\u2212", "-"))
    numbers = [word for word in words if _NUMBER.fullmatch(word) or word.lower().lstrip("+-") in _NOT_FINITE]
    return len(numbers) / max(len(words), 1)


def _refuse_other_header(path: Path, titles: list[Line], columns: Sequence[str], key: Callable[[str], str]) -> None:
    """Columns under other names might be in another order, so they are not taken by position."""
    for number, line in titles[-1:]:
        names = max((_split(line, delimiter) for delimiter in _DELIMITERS[:-1]), key=len)
        if len(names) >= max(2, len(columns) - 1):
            missing = [column for column in columns if key(column) not in map(key, names)]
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
