"""Finding a satellite."""

import pytest
from gnuradio.blindsnr.decoding import find

pytestmark = pytest.mark.backend_free


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("by701", "BY70-1"),
        (41909, "BY70-1"),
        ("FUNcube-1", "AO-73"),
        ("meteor m2-4", "Meteor-M2-x"),
        ("goes-19", "GOES-HRIT"),
    ],
)
def test_by_any_name_or_number(typed, name):
    assert find(typed).name == name


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("BY71-0", "The nearest are .*BY70-1"),
        ("meteor", "The nearest are Meteor-M2, "),
        ("12", "no satellite has the NORAD number 12"),
        ("", "no satellite is called ''"),
        ("absent.yml", "absent.yml: No such file"),
    ],
)
def test_an_unknown_one_gets_advice(typed, said):
    with pytest.raises(ValueError, match=said):
        find(typed)


@pytest.mark.parametrize("text", ["", "[", "name: X\nnorad: 1\n", "- 1\n"])
def test_a_file_that_is_not_satyaml_is_named(tmp_path, text):
    (path := tmp_path / "x.yml").write_text(text)
    with pytest.raises(ValueError, match=r"x\.yml is not valid SatYAML"):
        find(path)
