"""Text files, as programs and people write them."""

import io
import json
import sys

import numpy as np
import pytest
from gnuradio.blindsnr.core.errors import UserError
from gnuradio.blindsnr.recordings import text
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from reading import Y, Z, read

from support import bpsk, complex_bpsk, run

pytestmark = pytest.mark.backend_free


@pytest.fixture(scope="module", autouse=True)
def scratch(tmp_path_factory):
    global PATH
    PATH = tmp_path_factory.mktemp("text") / "saved.txt"


def parse(content, column=None, decimal=None, codes=None):
    PATH.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(PATH, None, column, decimal, codes=codes)


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        ("0.5\n-1.25\n1.0625\n-0.75", Y),
        ("0.5,-1.25,1.0625,-0.75\n", Y),
        ("   5.0000000e-01  -1.2500000e+00   1.0625000e+00  -7.5000000e-01\n", Y),
        ("0,5;-1,25;1,0625;-0,75\r\n", Y),
        ("0,5\n-1,25\n1,0625\n-0,75\n", Y),
        ('y\n"0,5"\n"−1,25"\n"1,0625"\n"-0,75"\n', Y),
        (
            "Pass 3, north;\r\n;\r\nTime (s);y\r\n0;0,5\r\n1;-1,25\r\n;\r\n2;1,0625\r\n3;-0,75\r\n",
            Y,
        ),
        ("sep=;\nlabel;y\na;0.5\nb;-1.25\nc;1.0625\nd;-0.75\n", Y),
        ("# name: y\n# type: matrix\n# rows: 4\n 0.5\n -1.25\n 1.0625\n -0.75\n\n\n", Y),
        ("# name: z\n# type: complex matrix\n (0.5,-1.25)\n (1.0625,0.75)\n", Z),
        (" (5.0e-01-1.25e+00j)\n (1.0625e+00+7.5e-01j)\n", Z),
        ("0.5-1.25i\n1.0625 + 0.75i\n", Z),
        ("I,Q\nV,V\n０.５,-1.25\n1.0625,0.75\n", Z),
        ("Q\tI\n-1.25\t0.5\n0.75\t1.0625\n", Z),
        ('"1,200.5"\n-3\n', [1200.5, -3]),
        ("n,y\n1,0.5\n2,\n3,NaN\n4,1\n5,2\n", [0.5, np.nan, np.nan, 1, 2]),
        ("y\nn/a\n0.5\nNA\n-1\n#N/A\n", [np.nan, 0.5, np.nan, -1, np.nan]),
        ("name,y\na,\nb,0.5\nc,-1\n", [np.nan, 0.5, -1]),
        ("y,name\n,a\n0.5,b\n-1,c\n", [np.nan, 0.5, -1]),
        ('y\n""\n0.5\n-1\n', [np.nan, 0.5, -1]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_text(content, wanted, encoding):
    assert_array_equal(parse(content.encode(encoding)), wanted)


@pytest.mark.parametrize(
    ("content", "named", "column", "decimal", "wanted"),
    [
        ("1,5\n-2,25\n", "--decimal", None, "comma", [1.5, -2.25]),
        ("1,5\n-2,25\n", "--decimal", "2", "point", [5, 25]),
        ('"1,500"\n"-2,250"\n', "thousands.*--decimal", None, "point", [1500, -2250]),
        ("0.5 -1.25\n1.0625 0.75\n", "--column", "1,2", None, Z),
        ("a,b\n1.5,2\n0.5,1\n", r"1 \(a\), 2 \(b\).*--column", "B", None, [2, 1]),
    ],
)
def test_ambiguous_text_names_the_flag_that_settles_it(content, named, column, decimal, wanted):
    with pytest.raises(UserError, match=named):
        parse(content.encode())
    assert_array_equal(parse(content.encode(), column, decimal), wanted)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"1.5\n2.5\n#DIV/0!\n", "line 3 has '#DIV/0!'"),
        (b"i,q\n1.5,2\n0.5,1\n0.2", "line 4 has no column 2"),
        (b"i,q\nabout 1.5,1\n2.5,1\n0.5,1\n", "line 2 has"),
        (b"n,y\n1,0.5\n2,-1.5\n3,0.5\nTotal,-0.5\n", "line 5 has 'Total'"),
        (b"#REF!\n2.5\n0.5\n", "line 1 has '#REF!'"),
        (b"1.5\n(2.5)\n0.5\n", "line 2 has"),
        (b"index,y\n1,0.5-\n2,1.5-\n", "like an index"),
        (b"hello\n", "no numbers"),
        (np.float32(Y * 9).tobytes(), "binary.*--format|no numbers"),
    ],
)
def test_broken_text(content, named):
    with pytest.raises(UserError, match=named):
        parse(content)


@given(
    arrays(
        float, st.integers(3, 30), elements=st.floats(-1e6, 1e6, width=32, allow_subnormal=False)
    ),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Messung für heute"]),
    st.booleans(),
)
def test_any_saved_table_reads_back(y, delimiter, newline, encoding, title, decimal_comma):
    saved = io.StringIO()
    header = f"{title}\nI{delimiter}Q"
    np.savetxt(saved, np.column_stack([y, -y]), delimiter=delimiter, header=header, comments="")
    content = saved.getvalue().replace("\n", newline)
    if decimal_comma and delimiter != ",":
        content = content.replace(".", ",")
    assert_array_equal(parse(content.encode(encoding)), np.complex64(y - 1j * y))


LONG, PAIRS = bpsk(3000).round(4), complex_bpsk(3000).round(4)
ROWS = [" ".join(map(str, rail)) for rail in (PAIRS.real, PAIRS.imag)]


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        (str(LONG.tolist()), LONG),
        (json.dumps(LONG.tolist(), indent=1), LONG),
        (np.array2string(LONG, threshold=9999), LONG),
        (f"array({Y}, dtype=float32)", Y),
        ("[" + ", ".join(f"np.float64({y})" for y in Y) + "]", Y),
        ("y = [0.5; -1.25; 1.0625; -0.75];", Y),
        ("float y[4] = {0.5, -1.25, 1.0625, -0.75};", Y),
        (str(Z), Z),
        ("I," + ROWS[0].replace(" ", ",") + "\nQ," + ROWS[1].replace(" ", ","), PAIRS),
        (";".join(map(str, LONG)).replace(".", ","), LONG),
        ("i,I,Q\n" + "".join(f"{k},{z.real},{z.imag}\n" for k, z in enumerate(PAIRS)), PAIRS),
        ("i,I,Q\n0,0.5,-1.25\n1,1.0625,0.75\n", Z),
        (",0.5,-1.25,1.0625", [np.nan, *Y[:3]]),
        ('""\n0.5\n-1.25\n', [np.nan, *Y[:2]]),
        ("I,Q\n,1\n0.5,-1.25\n1.0625,0.75\n", [complex(np.nan, 1), *Z]),
        ("y\n" + "\n".join(map(str, LONG)).replace(".", ","), LONG),
    ],
    ids=range(16),
)
def test_lists_rows_and_first_cells(content, wanted):
    got = parse(content, codes=[])
    assert_array_equal(got, np.array(wanted, got.dtype))


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(ROWS),
        str(np.column_stack([PAIRS.real, PAIRS.imag]).tolist()),
        str([PAIRS.real.tolist(), PAIRS.imag.tolist()]),
        str([(z.real, z.imag) for z in PAIRS.tolist()]),
        "z = [" + "\n".join(f"{z.real} {z.imag}" for z in PAIRS) + "];",
    ],
    ids=range(5),
)
def test_unnamed_i_and_q_need_the_flag(content):
    with pytest.raises(UserError, match="--column"):
        parse(content)
    assert_array_equal(parse(content, "1,2"), PAIRS)


def test_no_number_is_dropped_without_a_word():
    assert_array_equal(parse("about 1.5\n0.5\n-1.25\n", codes=["skipped_text"]), Y[:2])
    assert_array_equal(parse(",0.25\n0.5,-1.25\n1.0625,0.75\n", "2", codes=[]), [0.25, -1.25, 0.75])
    with pytest.raises(UserError, match="line 1 has 'x1'"):
        parse("x1,0.25\n0.5,-1.25\n1.0625,0.75\n0.5,1\n", "1,2")
    with pytest.raises(UserError, match="line 2 has fewer"):
        parse(ROWS[0] + "\n" + ROWS[1][:5000], "1,2")


def test_a_fault_past_the_first_lines_is_named_by_its_line():
    lines = [*map(str, LONG)]
    for fault, named in (
        ("oops", "line 2901 has 'oops'"),
        ("1 2", "line 2901 has 2 columns"),
        ("1+2j", "complex"),
    ):
        with pytest.raises(UserError, match=named):
            parse("\n".join([*lines[:2900], fault, *lines[2900:]]))


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(text.lines, "LONGEST", 1000)
    with pytest.raises(UserError, match="longer than 1000 characters"):
        parse(ROWS[0])


@pytest.mark.slow
def test_memory_does_not_follow_the_rows():
    block = "".join(f"{z.real:f},{z.imag:f}\n" for z in complex_bpsk(10_000))
    PATH.write_text("I,Q\n" + block * 200)
    code = "from gnuradio.blindsnr.cli import main; main(); print(open('/proc/self/status').read())"
    report = run(sys.executable, "-c", code, "analyze", PATH).stdout
    assert "2000000 complex samples" in report
    assert int(report.split("VmHWM:")[1].split()[0]) < 150_000
