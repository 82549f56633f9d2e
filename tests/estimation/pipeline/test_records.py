"""Windows pass one way: no step changes its input, and no window depends on its neighbours."""

import pickle

import numpy as np
import pytest
from gnuradio.blindsnr import Estimate, estimate, simulate
from gnuradio.blindsnr.estimation import pipeline
from gnuradio.blindsnr.estimation.settings import Settings
from gnuradio.blindsnr.kernels import Column

#: Every field that is a number, so that a new one is held to these tests too.
FIELDS = [name for name, member in vars(Estimate).items() if isinstance(member, property)]
FIELDS.remove("impairments")
every_model = pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])


def windows(modulation, lengths):
    """Every second one has a DC offset, and needs repair."""
    rng = np.random.default_rng(0)
    return [
        simulate.points(rng, length, 20, modulation).received + np.float32(0.2 * (index % 2))
        for index, length in enumerate(lengths)
    ]


@every_model
def test_windows_of_unequal_length_give_together_what_each_gives_alone(modulation):
    parts = windows(modulation, [700, 1024, 333, 1536])
    together = Estimate(pipeline.estimate_each(parts, Settings(modulation=modulation)).results)
    assert ["dc_offset" in names for names in together.impairments] == [False, True, False, True]
    for row, symbols in enumerate(parts):
        alone = estimate(symbols, modulation=modulation)
        assert together[row].impairments == alone.impairments
        for name in FIELDS:
            own = getattr(alone, name)
            expected = None if own is None else pytest.approx(own, 1e-5)
            assert getattr(together[row], name) == expected, name


@every_model
def test_demapping_and_reading_fields_change_no_record_and_no_symbol(modulation):
    symbols = np.array(windows(modulation, [1024] * 4))
    original, settings = symbols.copy(), Settings(modulation=modulation)
    results, runs, _ = pipeline.estimate_rows(symbols, settings)

    def snapshot():
        fits = [repair.fit.gamma for repair in results.repairs.values()]
        arrays = [values.tolist() for values in results.baseline if isinstance(values, np.ndarray)]
        return pickle.dumps((arrays, fits, results.flags.tolist()))

    before = snapshot()
    pipeline.write_llr(results, runs, 1.0, 1e30, np.empty(symbols.size * settings.bits, "f4"))
    for name in FIELDS:
        if isinstance(values := getattr(Estimate(results), name), np.ndarray):
            first_reading = values.copy()
            values[:] = 0
            np.testing.assert_array_equal(getattr(Estimate(results), name), first_reading, name)
    assert snapshot() == before
    np.testing.assert_array_equal(symbols, original)


def test_the_released_constructor_takes_a_table():
    result = estimate(np.array(windows("bpsk", [512] * 3)).real, robust=False)
    table = np.column_stack([result.column(column) for column in Column])
    rebuilt = Estimate(table, 512, Settings(robust=False))
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(rebuilt, name), getattr(result, name), name)
