"""The same flight, as different tools save it."""

import io

import numpy as np
import pytest
from sample_logs import HEADER, fly, table

from rectify_ros.errors import InputError

FLIGHT = fly()
ROWS = FLIGHT.cells()
CLEAN = table(ROWS)
QUOTED = [[f'"{cell}"' for cell in row] for row in [HEADER, *ROWS]]


def savetxt(**options):
    text = io.StringIO()
    np.savetxt(text, np.array(ROWS, dtype=float), **options)
    return text.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": table(ROWS, separator="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Prüfstand 3\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a crash": CLEAN + "\0" * 500,
    "semicolons": table(ROWS, separator=";"),
    "decimal commas": table(ROWS, separator=";").replace(".", ","),
    "quoted": table(QUOTED, None),
    "quoted decimal commas": table(QUOTED, None).replace(".", ","),
    "spaces after commas": table(ROWS, separator=", "),
    "aligned": table(ROWS, separator="   "),
    "spaces and decimal commas": table(ROWS, separator=" ").replace(".", ","),
    "pages of comments": "# a parameter of the autopilot\n" * 9000 + CLEAN,
    "typographic minus": CLEAN.replace(",-", ",\N{MINUS SIGN}"),
    "capitals": table(ROWS, [name.upper() for name in HEADER]),
    "units in the names": table(ROWS, ["Time (s)", "Mode", "x1 [m]", "x2 [m/s]", "u1 (N)"]),
    "numpy": savetxt(header=",".join(HEADER), delimiter=","),
    "numpy with spaces": savetxt(header="A flight\n" + " ".join(HEADER)),
    "numpy with mixed separators": savetxt(header=",".join(HEADER)),
    "title": "Flight 7,,,,\nExported,2024-03-01\nRate,20\n\n" + CLEAN,
    "excel's sep line": "sep=;\n" + table(ROWS, separator=";"),
    "group names": "clock,logic,state,state,input\n" + CLEAN,
    "units row": table([["s", "", "m", "m/s", "N"], *ROWS]),
    "blank rows": table([*ROWS[:9], [], ["  "], [""] * 5, *ROWS[9:], [""] * 5]),
    "comments": "# t is in seconds\n" + table([*ROWS[:9], ['# a 2" gust, at 1.5'], *ROWS[9:]]),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in rows only": table([[*row, ""] for row in ROWS]),
    "trailing separator in the header only": table(ROWS, [*HEADER, ""]),
    "index column": table([[k, *row] for k, row in enumerate(ROWS)], ["", *HEADER]),
    "reversed columns": table([row[::-1] for row in ROWS], HEADER[::-1]),
    "newest first": table(ROWS[::-1]),
    "remarks": table([[*row, '"calm,\nno wind; 3"'] for row in ROWS], [*HEADER, "remark"]),
    "header twice": table([*ROWS[:30], HEADER, *ROWS[30:]]),
    "row twice": table([*ROWS[:30], *ROWS[29:]]),
    "total row": table([*ROWS, ["Total", "", "1.5", "2.5", "3.5"]]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_ordinary_file_reads_like_a_clean_one(read, spelling):
    experiment = read(SPELLINGS[spelling])
    assert (experiment.dt, experiment.rows_used) == (0.05, 60)
    assert np.array_equal(experiment.x, FLIGHT.x)
    assert np.array_equal(experiment.u, FLIGHT.u)
    assert np.array_equal(experiment.mode, FLIGHT.mode)
    assert not experiment.fragment.any()


def test_a_file_without_a_header_goes_by_column_numbers(read):
    rows = [[k // 20, k % 20 * 50_000_000, "base", *row[2:]] for k, row in enumerate(ROWS)]
    with pytest.raises(InputError, match="no header; its columns go by the numbers 1 to 6"):
        read(table(rows, None))
    experiment = read(table(rows, None), time="1,2", state="4,5", input="6")
    assert experiment.dt == 0.05
    assert np.array_equal(experiment.x, FLIGHT.x)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("t,x1,u1\n", "no table of numbers; it starts 't,x1,u1'"),
        (b"PK\x03\x04" + bytes(60), "workbook"),
        (b"ULog\x01\x125" + bytes(60), "ulog2csv"),
        pytest.param(CLEAN.replace(".", ","), "line 1 names 5 columns, but line", id="commas"),
        pytest.param("# rectify_ros data format 2\n" + CLEAN, "format '2'.*reads 1", id="newer"),
        pytest.param("# dt: 0.1\n" + CLEAN, "declares a sample time of 0.1 s", id="declared"),
        pytest.param("1," * 30_000 + "\n", "columns; the limit is", id="wide"),
        pytest.param(CLEAN + "1" * 1_300_000, "line 62 is longer than", id="long"),
    ],
)
def test_refusals(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)
