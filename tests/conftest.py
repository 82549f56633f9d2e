import json
import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio.blindsnr.cli import main
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=5000)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the slow tests, and no others")


def pytest_collection_modifyitems(config, items):
    def is_wanted(item):
        return bool(item.get_closest_marker("slow")) == config.getoption("--slow")

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, items)


@pytest.fixture
def analyze(tmp_path, capsys):
    def analyze(samples, *options):
        if not isinstance(path := samples, Path):
            np.save(path := tmp_path / "capture.npy", samples)
        handler = signal.getsignal(signal.SIGTERM)
        assert main(["analyze", str(path), "--json", *map(str, options)]) == 0
        signal.signal(signal.SIGTERM, handler)
        report = json.loads(capsys.readouterr().out)
        return report | {"codes": [warning["code"] for warning in report["warnings"]]}

    return analyze
