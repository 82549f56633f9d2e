import io

import numpy as np
import pytest
import soundfile
from gnuradio.blindsnr import recordings
from gnuradio.blindsnr.errors import UserError
from gnuradio.blindsnr.recordings import source, text
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from support import complex_bpsk

pytestmark = pytest.mark.backend_free
Y = [0.5, -1.25, 1.0625, -0.75]
Z = [0.5 - 1.25j, 1.0625 + 0.75j]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(source, "CHUNK", 7)


def read(path, *options):
    with recordings.open_capture(str(path), *options) as capture:
        samples = np.concatenate(list(capture.chunks))
        assert capture.count == len(samples)
        return samples


@given(arrays(np.int8, st.tuples(st.integers(1, 30), st.just(2))))
def test_raw_formats(tmp_path_factory, pairs):
    path, z = tmp_path_factory.getbasetemp() / "x", pairs[:, 0] + 1j * pairs[:, 1]
    for real, both, dtype in (("f32", "cfile", "<f4"), ("s16", "sc16", "<i2"), ("S8", "cs8", "i1")):
        for extension, wanted in ((real, pairs.ravel()), (both, z)):
            pairs.astype(dtype).tofile(named := path.with_suffix("." + extension))
            assert_array_equal(read(named), wanted)
    (pairs.astype(int) + 128).astype(np.uint8).tofile(path)
    assert_array_equal(read(path, "cu8"), z + (0.5 + 0.5j))


def test_npy(tmp_path):
    z, path = complex_bpsk(20), tmp_path / "x.npy"
    pairs = np.column_stack([z.real, z.imag])
    for array, column in (
        (z, None),
        (z[None].astype(">c16"), None),
        (pairs, "1,2"),
        (pairs.T, "1,2"),
    ):
        np.save(path, array)
        assert_array_equal(read(path, None, column), z)
    with pytest.raises(UserError, match="--column"):
        read(path)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(UserError, match="truncated"):
        read(path)


def test_wav(tmp_path):
    path = tmp_path / "x.wav"
    pairs = np.tile([[0.5, -0.25], [0.125, 0.75]], (10, 1))
    for subtype in ("PCM_U8", "PCM_16", "PCM_24", "FLOAT"):
        soundfile.write(path, pairs, 8000, subtype)
        assert_array_equal(read(path), pairs @ [1, 1j])
        assert_array_equal(read(path, None, "2"), pairs[:, 1])
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(UserError, match="truncated"):
        read(path)


def test_sigmf(tmp_path):
    sigmf = pytest.importorskip("sigmf")
    z, data, meta = complex_bpsk(20), tmp_path / "x.sigmf-data", tmp_path / "x.sigmf-meta"
    z.tofile(data)
    recording = sigmf.SigMFFile(data_file=data, global_info={"core:datatype": "cf32_le"})
    recording.add_capture(0)
    recording.tofile(meta)
    recording.archive(str(tmp_path / "whole.sigmf"))
    for path in (data, meta, tmp_path / "whole.sigmf"):
        assert_array_equal(read(path), z)
    data.write_bytes(data.read_bytes()[:-3])
    with pytest.raises(UserError, match="truncated"):
        read(meta)
    data.unlink()
    with pytest.raises(UserError, match="sigmf-data, is missing"):
        read(meta)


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
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_text(content, wanted, encoding):
    assert_array_equal(text.read(content.encode(encoding), None, None), wanted)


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
        text.read(content.encode(), None, None)
    assert_array_equal(text.read(content.encode(), column, decimal), wanted)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"1.5\n2.5\n#DIV/0!\n", "line 3 has '#DIV/0!'"),
        (b"i,q\n1.5,2\n0.5,1\n0.2", "line 4 has no column 2"),
        (b"i,q\nabout 1.5,1\n2.5,1\n0.5,1\n", "line 2 has"),
        (b"n,y\n1,0.5\n2,-1.5\n3,0.5\nTotal,-0.5\n", "line 5 has 'Total'"),
        (b"#N/A\n2.5\n0.5\n", "line 1 has '#N/A'"),
        (b"1.5\n(2.5)\n0.5\n", "line 2 has"),
        (b"index,y\n1,0.5-\n2,1.5-\n", "like an index"),
        (b"hello\n", "no numbers"),
        (np.float32(Y * 9).tobytes(), "binary.*--format|no numbers"),
    ],
)
def test_broken_text(content, named):
    with pytest.raises(UserError, match=named):
        text.read(content, None, None)


@given(
    arrays(float, st.integers(3, 30), elements=st.floats(-1e6, 1e6, width=32)),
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
    assert_array_equal(text.read(content.encode(encoding), None, None), y - 1j * y)


@given(
    st.one_of(st.binary(), st.text('0123456789,;.-e"() \t\nij#').map(str.encode)),
    st.sampled_from(recordings.FORMATS),
)
def test_any_bytes_give_samples_or_a_clear_error(tmp_path_factory, content, form):
    (path := tmp_path_factory.getbasetemp() / "any").write_bytes(content)
    try:
        assert read(path, form).dtype in (np.float32, np.complex64)
    except UserError as error:
        assert str(error).startswith(f"{path}: ")
