# `cpack` in a build configured with -DCMAKE_INSTALL_PREFIX=/usr makes the .deb.

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_PACKAGE_CONTACT "gr-blindsnr maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Blind SNR estimation and calibrated LLRs for GNU Radio")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Blocks, a Python API and a command that find Es/N0 and scale LLRs\n"
    "for PSK and QAM, with no pilots and at any receiver gain.")
string(JOIN "" CPACK_DEBIAN_PACKAGE_DESCRIPTION ${CPACK_DEBIAN_PACKAGE_DESCRIPTION})
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
    "python3-matplotlib, python3-soundfile, python3-threadpoolctl, python3-tqdm")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS python3-h5py)

# The kernels are built for one minor version of Python.
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio (>= 3.10)" python3-numpy python3-scipy
       "python3 (>= 3.${Python_VERSION_MINOR})" "python3 (<< 3.${next_minor})")

include(CPack)
