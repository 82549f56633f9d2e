# Finds Python, and sets python_dir: where under the prefix it looks for packages.

# The first python3 on PATH may be pyenv's or conda's. Prefer the one that has GNU Radio.
if(NOT SKBUILD AND NOT Python_EXECUTABLE)
    string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
    foreach(folder IN LISTS folders)
        execute_process(COMMAND ${folder}/python3 -c "from gnuradio import gr"
                        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            string(REGEX REPLACE "^/bin$" /usr/bin folder ${folder})
            set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "The Python to install for")
            break()
        endif()
    endforeach()
    if(NOT Python_EXECUTABLE)
        message(WARNING "No python3 imports GNU Radio: the arrays and the command will work, "
                        "the blocks will not. Name a Python with -DPython_EXECUTABLE=...")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter)

# Under conda, neither Python nor GRC looks in /usr/local.
execute_process(COMMAND ${Python_EXECUTABLE} -c "import sys; print(sys.prefix, end='')"
                OUTPUT_VARIABLE python_prefix)
if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT AND IS_DIRECTORY ${python_prefix}/conda-meta)
    set(CMAKE_INSTALL_PREFIX ${python_prefix} CACHE PATH "Where to install" FORCE)
    message(STATUS "gr-blindsnr will install into the conda environment ${python_prefix}")
endif()

set(BLINDSNR_PYTHON_DIR "" CACHE STRING "Package folder, relative to the prefix (default: found)")
execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_dir.py
            ${CMAKE_INSTALL_PREFIX} ${BLINDSNR_PYTHON_DIR}
    OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE unsearched)
if(unsearched AND NOT SKBUILD)
    message(WARNING "${Python_EXECUTABLE} does not search ${python_dir} under "
                    "${CMAKE_INSTALL_PREFIX}. After installing, run "
                    "`${CMAKE_INSTALL_PREFIX}/bin/blindsnr install-grc`, or add it to PYTHONPATH.")
endif()
