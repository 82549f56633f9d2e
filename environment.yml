# GNU Radio, the compiler and the libraries for gr-blindsnr, all from conda-forge:
#
#   conda env create --file environment.yml && conda activate blindsnr
name: blindsnr
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio=3.10
  - scipy
  - threadpoolctl
  # These are for the command and the meter. For `decode`, add gnuradio-satellites.
  - pysoundfile
  - matplotlib-base
  - tqdm
  - h5py
  - pyqtgraph
  # These build it. Without the last three, it runs on NumPy.
  - cmake
  - ninja
  - cxx-compiler
  - libhwy
  - pybind11
