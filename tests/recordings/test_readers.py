"""Every format but text."""

import gzip
import json
import re
import struct
import sys
import tarfile
import zlib

import h5py
import numpy as np
import pmt
import pytest
import scipy.io
import soundfile
from gnuradio import blocks, gr
from gnuradio.blindsnr import recordings
from gnuradio.blindsnr.core.errors import UserError
from gnuradio.blindsnr.recordings import source
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from reading import opened, read

from support import bpsk, complex_bpsk, noise

pytestmark = pytest.mark.backend_free
SYMBOLS = complex_bpsk(600, 8)
CUT = ["truncated"]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(source, "CHUNK", 7)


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
    assert_array_equal(read(path, codes=CUT), (pairs @ [1, 1j])[:-2])


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (1, 0.3)])
def test_mono_that_was_saved_as_stereo_is_real(tmp_path, gains):
    """The silence before it is longer than a chunk."""
    mono = np.r_[np.zeros(300_000), 0.2 * complex_bpsk(1000).real]
    soundfile.write(path := tmp_path / "x.wav", np.outer(mono, gains), 8000, "PCM_16")
    np.testing.assert_allclose(read(path), np.hypot(*gains) * mono, atol=1e-4)
    assert read(path, None, "1,2").dtype.kind == "c"


@pytest.mark.parametrize(("bits", "number"), [(16, "<i2"), (24, "<i4")])
def test_sdrangel(tmp_path, bits, number):
    header = struct.pack("<IQQII", 96_000, 436_100_000, 1_700_000_000_000, bits, 0)
    data = np.array([100, -200, 300, 400], number).tobytes()
    path = tmp_path / "x.sdriq"
    path.write_bytes(header + struct.pack("<I", zlib.crc32(header)) + data)
    samples, capture = opened(path)
    assert (samples.tolist(), capture.samp_rate) == ([100 - 200j, 300 + 400j], 96_000)
    for contents, cause in (header + bytes(4) + data, "damaged"), (header, "truncated"):
        path.write_bytes(contents)
        with pytest.raises(UserError, match=cause):
            read(path)


@pytest.mark.parametrize(
    ("extension", "number", "middle"),
    [("16s", "i1", 0), ("16u", "u1", 127.5), ("32s", "<i2", 0), ("32u", "<u2", 32767.5)],
)
def test_universal_radio_hacker(tmp_path, extension, number, middle):
    np.array([1, 2, 3, 4], number).tofile(path := tmp_path / f"x.complex{extension}")
    assert_array_equal(read(path) + middle * (1 + 1j), [1 + 2j, 3 + 4j])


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
    assert_array_equal(read(meta, codes=CUT), z[:-1])
    data.unlink()
    with pytest.raises(UserError, match="sigmf-data, is missing"):
        read(meta)


@given(
    st.one_of(st.binary(), st.text('0123456789,;.-e"() \t\nij#').map(str.encode)),
    st.sampled_from(recordings.FORMATS),
)
def test_any_bytes_give_samples_or_a_clear_error(tmp_path_factory, content, form):
    (path := tmp_path_factory.getbasetemp() / "any").write_bytes(content)
    try:
        assert read(path, form, codes=None).dtype in (np.float32, np.complex64)
    except UserError as error:
        assert str(error).startswith(f"{path}: ")


@pytest.mark.parametrize(
    ("name", "dtype", "options"),
    [
        ("a.c64", "<f4", {}),
        ("A.CF64", "<f8", {}),
        ("gqrx_20250304_050607_145900000_96000_fc.raw", "<f4", {}),
        ("a.ci16_be", ">i2", {}),
        ("a.bin", ">f8", {"format": "cf64_be"}),
        ("a.bin", "<i4", {"format": "ci32_le"}),
        ("pass.soft", "i1", {"needs_complex": True}),
        ("pass.s", "i1", {"needs_complex": True}),
    ],
)
@pytest.mark.parametrize("zipped", [False, True])
def test_other_programs_raw_files(tmp_path, name, dtype, options, zipped):
    z = np.rint(30 * SYMBOLS)
    data, path = z.view("f4").astype(dtype).tobytes(), tmp_path / (name + ".gz" * zipped)
    path.write_bytes(gzip.compress(data) if zipped else data)
    samples, capture = opened(path, **options)
    assert_array_equal(samples, z)
    assert (capture.findings, capture.samp_rate) == ([], 96000 if "gqrx" in name else None)


def test_a_cut_recording_is_read_as_far_as_it_goes(tmp_path):
    (path := tmp_path / "a.cf32").write_bytes(SYMBOLS.tobytes()[:-5])
    assert_array_equal(read(path, codes=CUT), SYMBOLS[:-1])
    path.write_bytes(gzip.compress(SYMBOLS.tobytes())[:3000])
    samples, capture = opened(path)
    assert (len(samples) > 300, capture.findings[0].code) == (True, "truncated")
    assert_array_equal(samples, SYMBOLS[: len(samples)])


@pytest.mark.parametrize("snr_db", [-40, 0, 8, 30])
@pytest.mark.parametrize(
    ("dtype", "gain", "given_as", "flag"),
    [
        ("<f8", 1, "f32", "f64"),
        ("<f4", 1e-3, "f64", "f32"),
        (">f4", 1, "cf32", "cf32_be"),
        ("<f4", 1, "cs16", "cf32"),
        ("<f4", 50, "cu8", "cf32"),
        (">i2", 500, "s16", "ri16_be"),
        ("<i2", 500, "f32", "s16"),
        ("u1", 25, "s8", "u8"),
        ("i1", 25, "cu8", "cs8"),
    ],
)
def test_the_wrong_sample_type_is_named(tmp_path, snr_db, dtype, gain, given_as, flag):
    y = bpsk(4000, snr_db).astype(float) + 1e-9 * noise(4000)
    y = gain * y / y.std() + 128 * (dtype == "u1")
    (y if "f" in dtype else np.rint(y)).astype(dtype).tofile(path := tmp_path / "a.bin")
    with recordings.open_capture(str(path), recordings.Options(given_as)) as capture:
        assert f"--format {flag}" in capture.findings[0].message
    read(path, flag)


def test_no_doubt_of_the_right_type(tmp_path):
    for form, dtype, y in (
        ("f32", "f4", np.sign(bpsk(4000))),
        ("f32", "f4", np.rint(30 * bpsk(4000))),
        ("f32", "f4", np.r_[np.zeros(9000), 1e-12 * bpsk(4000)]),
        ("s16", "i2", np.clip(30000 * bpsk(4000), -32768, 32767)),
        ("s16", "i2", np.rint(3 * bpsk(4000))),
        ("s8", "i1", np.clip(100 * bpsk(4000, 10), -128, 127)),
        ("s8", "i1", 127 * np.sign(bpsk(4000))),
    ):
        y.astype(dtype).tofile(path := tmp_path / "a.bin")
        assert opened(path, form)[1].findings == [], y[-4:]


def test_a_wav_s_length_is_checked(tmp_path):
    path, y = tmp_path / "A.WAV", np.rint(3000 * SYMBOLS.real) / 32768
    soundfile.write(path, y, 8000, "PCM_16", format="WAV")
    whole = path.read_bytes()
    for declared, codes in ((0, CUT), (200, CUT), (0xFFFFFFFF, [])):
        sizes = (
            struct.pack("<I", size)
            for size in (min(declared and declared + 36, declared or 0), declared)
        )
        path.write_bytes(b"RIFF" + next(sizes) + whole[8:40] + next(sizes) + whole[44:])
        assert_array_equal(read(path, codes=codes), y)
    path.write_bytes(whole + b"LIST" + struct.pack("<I", 4) + b"INFO")
    assert_array_equal(read(path), y)

    soundfile.write(path, y, 8000, "PCM_16", format="RF64")
    assert opened(path)[1].samp_rate == 8000
    path.write_bytes(gzip.compress(path.read_bytes()[:-200]))
    assert_array_equal(read(path, codes=CUT), y[:-100])


def test_mat_and_npz(tmp_path):
    for name, save in (
        ("a.mat", scipy.io.savemat),
        ("a.npz", lambda path, d: np.savez_compressed(path, **d)),
    ):
        save(path := tmp_path / name, {"fs": 48000, "note": "a pass", "z": SYMBOLS})
        assert_array_equal(read(path), SYMBOLS)
        save(path, {"z": SYMBOLS, "y": SYMBOLS.real})
        with pytest.raises(UserError, match="--select from z, y"):
            read(path)
        assert_array_equal(read(path, select="y"), SYMBOLS.real)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("is_complex", [False, True])
def test_file_meta_sink(tmp_path, detached, is_complex):
    path, y = tmp_path / "a.dat", SYMBOLS if is_complex else SYMBOLS.real
    extra = pmt.to_pmt({"antenna": "dipole"})
    sink = blocks.file_meta_sink(
        y.itemsize, str(path), 9600, 1, blocks.GR_FILE_FLOAT, is_complex, 150, extra, detached
    )
    graph = gr.top_block()
    graph.connect((blocks.vector_source_c if is_complex else blocks.vector_source_f)(y), sink)
    graph.run()
    sink.close()
    samples, capture = opened(path)
    assert_array_equal(samples, y)
    assert (capture.samp_rate, capture.findings) == (9600, [])


def sigmf_pair(folder, name, data, captures=({},), **fields):
    def core(entries):
        return {f"core:{key}": value for key, value in entries.items()}

    meta = {"global": core({"datatype": "cf32_le", **fields}), "captures": [*map(core, captures)]}
    (folder / fields.get("dataset", f"{name}.sigmf-data")).write_bytes(data)
    (path := folder / f"{name}.sigmf-meta").write_text(json.dumps(meta))
    return path


def test_sigmf_headers_offsets_and_datasets(tmp_path):
    data = b"H" * 12 + SYMBOLS[:100].tobytes() + b"h" * 5 + SYMBOLS[100:].tobytes() + b"end"
    captures = [
        {"sample_start": 7000, "header_bytes": 12},
        {"sample_start": 7100, "header_bytes": 5},
    ]
    path = sigmf_pair(
        tmp_path,
        "a",
        data,
        captures,
        dataset="x.iq",
        offset=7000,
        trailing_bytes=3,
        sample_rate=5e4,
    )
    samples, capture = opened(path)
    assert_array_equal(samples, SYMBOLS)
    assert (capture.samp_rate, tmp_path / "x.iq" in capture.files) == (5e4, True)

    path = sigmf_pair(tmp_path, "b", SYMBOLS.tobytes(), num_channels=2)
    path.with_suffix(".sigmf-data").rename(tmp_path / "B.SIGMF-DATA")
    assert_array_equal(read(path.rename(tmp_path / "B.SIGMF-META"), column="2"), SYMBOLS[1::2])


@pytest.mark.parametrize(("name", "mode"), [("two.sigmf", "w"), ("two.sigmf.gz", "w:gz")])
def test_an_archive_of_two_recordings(tmp_path, name, mode):
    whole = np.rint(100 * SYMBOLS.real)
    sigmf_pair(tmp_path, "a", SYMBOLS.tobytes())
    sigmf_pair(tmp_path, "b", whole.astype(">i2").tobytes(), datatype="ri16_be")
    with tarfile.open(tmp_path / name, mode) as archive:
        for member in ("a.sigmf-meta", "b.sigmf-data", "a.sigmf-data", "b.sigmf-meta"):
            archive.add(tmp_path / member, f"{member[0]}/{member}")
    with pytest.raises(UserError, match="2 recordings: choose with --select from a, b"):
        read(tmp_path / name)
    assert_array_equal(read(tmp_path / name, select="a"), SYMBOLS)
    assert_array_equal(read(tmp_path / name, select="b"), whole)


def test_sigmf_metadata_only_holds_only_where_there_is_no_dataset(tmp_path):
    path = sigmf_pair(tmp_path, "a", SYMBOLS.tobytes(), dataset="x.iq", metadata_only=True)
    assert_array_equal(read(path), SYMBOLS)
    (tmp_path / "x.iq").unlink()
    with pytest.raises(UserError, match="metadata only"):
        read(path)


#: SD2 keeps its header in a second file, and RAW has none.
CONTAINERS = sorted({*soundfile.available_formats()} - {"RAW", "SD2"})


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_that_libsndfile_reads(tmp_path, container):
    path = tmp_path / f"a.{container.lower()}"
    soundfile.write(path, bpsk(60_000) / 8, 8000, format=container)
    samples, capture = opened(path)
    np.testing.assert_allclose(samples, soundfile.read(path, dtype="float32")[0], atol=1e-6)
    assert capture.samp_rate == soundfile.info(path).samplerate
    assert [each.code for each in capture.findings] == ["lossy"] * (container in ("MP3", "OGG"))


@pytest.mark.parametrize("container", ["ogg", "flac", "aiff", "au", "w64", "wav"])
def test_cut_audio_is_read_as_far_as_it_goes_or_gets_a_plain_error(tmp_path, container):
    soundfile.write(path := tmp_path / f"a.{container}", bpsk(100_000) / 8, 48_000)
    lossy = ["lossy"] * (container == "ogg")
    whole, data = read(path, codes=lossy), path.read_bytes()
    path.write_bytes(data[: len(data) // 2])
    with recordings.open_capture(str(path), recordings.Options()) as capture:
        part = np.concatenate([*capture.chunks])
    assert_array_equal(part, whole[: max(len(part), 15_000)])
    assert [finding.code for finding in capture.findings] == [*lossy, *CUT]
    path.write_bytes(data[:20])
    with pytest.raises(UserError, match="truncated") as raised:
        read(path)
    assert "0x" not in str(raised.value).removeprefix(str(path))


def test_arrays_within_a_mat_file_s_structs_and_cells(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"rx": {"meta": {"fs": 1.0, "name": "pass"}, "y": SYMBOLS}})
    assert_array_equal(read(path), SYMBOLS)

    runs = np.array([(SYMBOLS,), (-SYMBOLS,)], [("y", object)])
    scipy.io.savemat(path, {"runs": runs, "c": np.array([SYMBOLS.real, "text"], object)})
    with pytest.raises(UserError, match=re.escape("from runs(1).y, runs(2).y, c{1}")):
        read(path)
    assert_array_equal(read(path, select="runs(2).y"), -SYMBOLS)


def test_matlab_s_function_data_is_passed_over(tmp_path):
    """MATLAB saves it as an array of bytes with no name."""
    scipy.io.savemat(path := tmp_path / "a.mat", {"y": SYMBOLS, "four": np.arange(99, dtype="u1")})
    named, nameless = b"\x01\x00\x04\x00four", b"\x01" + bytes(7)
    path.write_bytes(path.read_bytes().replace(named, nameless))
    assert "__function_workspace__" in scipy.io.loadmat(path)
    assert_array_equal(read(path), SYMBOLS)


def test_mat_version_7_3(tmp_path, monkeypatch):
    pairs = SYMBOLS.view([("real", "f4"), ("imag", "f4")])
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, kind, value in (
            ("rx/y", "single", pairs[None]),
            ("rx/fs", "double", [[1.0]]),
            ("rx/name", "char", np.arange(97, 107, dtype="u2")[:, None]),
            ("#refs#/a", "double", np.ones((1, 9))),
        ):
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_(kind)
        file["rx"].attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(read(path), SYMBOLS)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(UserError, match=r"v7\.3 files need h5py"):
        read(path)


def test_octave_s_text_form_is_named_with_a_remedy_that_works(tmp_path):
    lines = "# Created by Octave 8.4.0", "# name: y", "# type: matrix", " 0.5", " -1.5", " 1"
    (path := tmp_path / "a.mat").write_text("\n".join(lines))
    with pytest.raises(UserError, match="Octave's text form: pass --format text"):
        read(path)
    assert_array_equal(read(path, "text"), [0.5, -1.5, 1])


def test_records_of_re_and_im(tmp_path):
    records = np.zeros(len(SYMBOLS), [("t", "f8"), ("im", ">i2"), ("re", "f4"), ("note", "U2")])
    records["re"], records["im"] = SYMBOLS.real, np.rint(9 * SYMBOLS.imag)
    np.save(tmp_path / "a.npy", records)
    np.savez(tmp_path / "a.npz", y=records)
    for name in ("a.npy", "a.npz"):
        assert_array_equal(read(tmp_path / name), records["re"] + 1j * records["im"])
    assert_array_equal(read(tmp_path / "a.npy", column="re"), SYMBOLS.real)


def with_a_change_of_rate(path, detached):
    change = gr.tag_t()
    change.offset, change.key, change.value = 100, pmt.intern("rx_rate"), pmt.from_double(4800)
    sink = blocks.file_meta_sink(
        8, str(path), 9600, 1, blocks.GR_FILE_FLOAT, True, 10**6, pmt.make_dict(), detached
    )
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(SYMBOLS, tags=[change]), sink)
    graph.run()
    sink.close()


@pytest.mark.parametrize("detached", [False, True])
def test_a_change_of_rate_gets_a_word(tmp_path, detached):
    with_a_change_of_rate(path := tmp_path / "a.dat", detached)
    samples, capture = opened(path)
    assert_array_equal(samples, SYMBOLS)
    (finding,) = capture.findings
    assert "from 9600 to 4800 Hz at sample 100" in finding.message


def test_a_header_file_stands_for_its_samples(tmp_path):
    with_a_change_of_rate(path := tmp_path / "a.dat", detached=True)
    header = tmp_path / "a.dat.hdr"
    assert_array_equal(read(header, codes=["rate_change"]), SYMBOLS)
    path.unlink()
    with pytest.raises(UserError, match=r"its samples, a\.dat, are missing"):
        read(header)
    with pytest.raises(UserError, match="headers alone"):
        read(header.rename(tmp_path / "renamed"))
