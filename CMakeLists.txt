# One build for `cmake --install`, for pip (scikit-build-core sets SKBUILD) and for CPack.
cmake_minimum_required(VERSION 3.18)

file(STRINGS python/blindsnr/__init__.py version REGEX "^__version__")
string(REGEX MATCH "[0-9.]+" version "${version}")
project(gr-blindsnr VERSION ${version} LANGUAGES NONE)

set(BLINDSNR_NATIVE AUTO CACHE STRING "Build the SIMD kernels: AUTO (if possible), ON or OFF")
option(BLINDSNR_WERROR "Treat C++ warnings as errors" OFF)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
include(ChoosePython)
enable_testing()

# Paths are relative to the prefix.
if(SKBUILD)
    set(package_dir gnuradio/blindsnr)
    set(data_dir ${SKBUILD_DATA_DIR}/share)
    set(command_dir ${SKBUILD_SCRIPTS_DIR})
else()
    set(package_dir ${python_dir}/gnuradio/blindsnr)
    set(data_dir share)
    set(command_dir bin)
endif()
if(WIN32 AND is_conda)  # There, GNU Radio's own prefix is the environment's Library.
    string(REGEX REPLACE "share$" Library/share data_dir ${data_dir})
endif()
if(WIN32 AND NOT SKBUILD)
    set(command_dir Scripts)
endif()

# The package as it will be installed, made of links, to run without installing.
set(staged_package ${PROJECT_BINARY_DIR}/python/gnuradio/blindsnr)
file(MAKE_DIRECTORY ${staged_package})
file(GLOB links ${staged_package}/*)
foreach(link IN LISTS links)
    if(NOT EXISTS ${link})  # its source has moved
        file(REMOVE ${link})
    endif()
endforeach()
file(GLOB entries CONFIGURE_DEPENDS python/blindsnr/[a-z]* python/blindsnr/__*.py)
file(GLOB recordings CONFIGURE_DEPENDS examples/*.wav)
foreach(entry IN LISTS entries recordings ITEMS ${PROJECT_SOURCE_DIR}/grc)
    get_filename_component(name ${entry} NAME)
    file(CREATE_LINK ${entry} ${staged_package}/${name} RESULT ignored SYMBOLIC)
    if(NOT IS_SYMLINK ${staged_package}/${name})  # Windows allows links only to some users.
        file(COPY ${entry} DESTINATION ${staged_package})
    endif()
endforeach()

include(NativeKernels)

install(DIRECTORY python/blindsnr/ DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE
        PATTERN README.md EXCLUDE)
# One copy of the block definitions for GRC, and one for `blindsnr install-grc` to register.
install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks)
install(DIRECTORY grc/ DESTINATION ${package_dir}/grc)
install(DIRECTORY examples/ DESTINATION ${data_dir}/gnuradio/examples/blindsnr
        FILES_MATCHING PATTERN *.grc PATTERN *.wav)
install(FILES ${recordings} DESTINATION ${package_dir})

configure_file(apps/blindsnr.in bin/blindsnr @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/bin/blindsnr DESTINATION ${command_dir})
if(WIN32)
    configure_file(apps/blindsnr.cmd.in bin/blindsnr.cmd @ONLY NEWLINE_STYLE WIN32)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/bin/blindsnr.cmd DESTINATION ${command_dir})
endif()

if(NOT SKBUILD)
    install(FILES LICENSE DESTINATION ${data_dir}/doc/gr-blindsnr RENAME copyright)

    configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
    add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${PROJECT_BINARY_DIR}/uninstall.cmake)

    add_test(NAME python COMMAND ${Python_EXECUTABLE} -m pytest -q -m "not install"
             WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    set_tests_properties(python PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python)

    if(NOT WIN32)
        include(DebianPackage)
    endif()
endif()
