import numpy as np
import pytest

from splatnav_ns import InputError
from splatnav_ns.files.table import read_table
from tests.maps.formats.test_bad_maps import mutations

COLUMNS = ("start_x", "start_y", "start_z")
CLEAN = "start_x,start_y,start_z\n1.5,-2,0.25\n3,4e-1,5\n"
VALUES = [[1.5, -2, 0.25], [3, 0.4, 5]]


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    return read_table(tmp_path / "table.csv", COLUMNS).tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings(tmp_path, encoding, line_end):
    assert read(tmp_path, f"# séjour\n{CLEAN}".replace("\n", line_end), encoding) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "  "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "3 flights in 2026,,\n\n,,\n" + CLEAN + "\n# done\n,,\n",
        ' Start X (m) , START-Y,"start_z"\n"1,5", -2 ,.25 # kitchen\n+3,0.4,5.,\n',
        "name,start_z,start_y,start_x,note\nhall,0.25,\u22122,1.5\nden,5,0.4,3,late\n",
        "1.5 -2 0.25\n3 0.4 5",
        "# start_z, start_y, start_x\n0.25 -2 1.5\n5 0.4 3",
        'note,start_x,start_y,start_z\n"hall,\n\n# by the ""door""\n9,9,9,9",1.5,-2,0.25\n"#2",3,0.4,5\n',
        'start_x;"start_y\n(m)";start_z;note\n1,5;-2;0,25;6" step\n3;0,4;5;"a\nb"\n',
        '# the 5" props\n# format: id start_z start_y start_x\n7 0.25 -2 1.5\n8 5 0.4 3',
        "# my flights today\n# sx sy sz\n1.5 -2 0.25\n3 0.4 5",
        "Flight 3\n" + CLEAN,
        "Flights\n1,5;-2;0,25\n3;0,4;5",
    ],
)
def test_as_people_save_them(tmp_path, text):
    assert read(tmp_path, text) == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "1,2\n", "line 4: 2 values where 3"),
        (CLEAN + "1,5,2,5,3,5\n", "line 4: 6 values.*semicolons"),
        (CLEAN + "#N/A,2,3\n", "line 4: start_x is '#N/A'"),
        (CLEAN + "#DIV/0!,2,3\n", "line 4: start_x"),
        (CLEAN + "1,,3\n", "line 4: start_y is ''"),
        (CLEAN + "1,nan,3\n", "line 4: start_y is 'nan'"),
        (CLEAN + "1,1e999,3\n", "line 4: start_y"),
        ("nan,2,3\n1,2,3\n", "line 1: start_x is 'nan'"),
        ("1,two,3\n1,2,3\n", "line 1: start_y is 'two'"),
        (CLEAN.replace("start_y", "start_y (cm)"), "line 1: the header lacks start_y"),
        ('start_x,start_y,start_z,note\n1,2,3,"a\nb"\n1,2\n', "line 4: 2 values"),
        ('start_x,start_y,start_z\n"1\n2",3,4\n', "line 2: start_x"),
        ("# rows of start_z start_y start_x, as flown on the 3rd of May\n1 2 3\n", "line 1: this suggests"),
        ("name,start_x,start_y,start_z\nhall,1,2,3\nTotal,1,2,3\n", "line 3: this row sums up"),
        ("z y x\n1 2 3\n", "line 1: this suggests other columns"),
        ("# x (cm), y (cm), z (cm)\n1,2,3\n", "line 1: this suggests"),
        ("# north east down\n1 2 3\n", "line 1: this suggests"),
        ("# Units: mm\n" + CLEAN, "line 1: this suggests"),
        ("1 2 3\n# start_z start_y start_x\n1 2 3\n", "line 2: the columns change"),
        ("z,y,x\n1,2,3\n", "line 1: the header lacks"),
        ("start_x,start_y,start_z\n", "no rows"),
        ("", "no rows"),
    ],
)
def test_a_fault_names_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_fuzzed_tables(tmp_path):
    for data in mutations(CLEAN.encode(), 500):
        (tmp_path / "table.csv").write_bytes(data)
        try:
            table = read_table(tmp_path / "table.csv", COLUMNS)
        except InputError:
            continue
        assert table.shape[1] == 3 and np.isfinite(table).all()
