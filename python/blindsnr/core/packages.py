"""What we may ask a user to install, and the command that does it on the system that is running."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import NamedTuple


class Package(NamedTuple):
    """What something is for, and its names to each installer."""

    purpose: str
    apt: str
    conda: str
    pip: str | None = None

    @property
    def remedy(self) -> str:
        """The command that installs it for this Python, in backquotes."""
        with_apt = f"`sudo apt install {self.apt}`"
        with_conda = f"`conda install -c conda-forge {self.conda}`"
        if Path(sys.prefix, "conda-meta").is_dir():
            return with_conda
        if _DEBIAN_PACKAGES in sys.path:
            return with_apt
        return f"`pip install {self.pip}`" if self.pip else f"{with_apt}, or {with_conda}"


#: A Python that searches here sees what apt installs.
_DEBIAN_PACKAGES = "/usr/lib/python3/dist-packages"

GNU_RADIO = Package("the blocks", "gnuradio", "gnuradio")
GTK = Package("GRC's window", "gir1.2-gtk-3.0 python3-gi-cairo", "gnuradio-grc")
BUILD_TOOLS = Package(
    "the SIMD kernels", "g++ libhwy-dev pybind11-dev python3-dev", "cxx-compiler libhwy pybind11"
)
#: The optional libraries, by the names that they are imported under.
LIBRARIES = {
    "matplotlib": Package("plots", "python3-matplotlib", "matplotlib-base", "matplotlib"),
    "soundfile": Package("audio files", "python3-soundfile", "pysoundfile", "soundfile"),
    "h5py": Package("MATLAB v7.3 files", "python3-h5py", "h5py", "h5py"),
    "pyqtgraph": Package("meters", "python3-pyqtgraph", "pyqtgraph", "pyqtgraph"),
    "satellites": Package("decoded frames", "gr-satellites", "gnuradio-satellites"),
    "threadpoolctl": Package(
        "limits on BLAS's idle threads", "python3-threadpoolctl", "threadpoolctl", "threadpoolctl"
    ),
    "tqdm": Package("progress bars", "python3-tqdm", "tqdm", "tqdm"),
}
