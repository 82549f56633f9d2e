# Finds Python. It sets python_dir, which is where under the prefix that looks for packages, and
# is_conda.

# The first Python on PATH may be pyenv's or conda's. Prefer the one that has GNU Radio.
if(NOT SKBUILD AND NOT Python_EXECUTABLE)
    file(TO_CMAKE_PATH "$ENV{PATH}" folders)
    set(program python3)
    if(CMAKE_HOST_WIN32)
        set(program python.exe)
    endif()
    foreach(folder IN LISTS folders ITEMS /usr/bin)
        execute_process(COMMAND ${folder}/${program} -c "from gnuradio import gr"
                        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            string(REGEX REPLACE "^/bin$" /usr/bin folder ${folder})
            set(Python_EXECUTABLE ${folder}/${program} CACHE FILEPATH "The Python to install for")
            break()
        endif()
    endforeach()
    if(NOT Python_EXECUTABLE)
        message(WARNING "No Python imports GNU Radio: the arrays and the command will work, "
                        "the blocks will not. Name a Python with -DPython_EXECUTABLE=...")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter)

# Sets `answer` to what that Python prints. An empty answer would install into the wrong folder.
function(ask_python answer)
    execute_process(COMMAND ${Python_EXECUTABLE} -X utf8 ${ARGN} ENCODING UTF8
                    OUTPUT_VARIABLE printed OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
    if(failed)
        message(FATAL_ERROR "${Python_EXECUTABLE} could not say where its packages go: ${failed}")
    endif()
    set(${answer} "${printed}" PARENT_SCOPE)
endfunction()

ask_python(python_prefix -c "print(__import__('sys').prefix.replace(chr(92), '/'))")
if(IS_DIRECTORY ${python_prefix}/conda-meta)
    set(is_conda TRUE)
    # Highway and pybind11 lie there, and on Windows under Library.
    list(APPEND CMAKE_PREFIX_PATH ${python_prefix} ${python_prefix}/Library)
    if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)  # Neither Python nor GRC looks in that one.
        set(CMAKE_INSTALL_PREFIX ${python_prefix} CACHE PATH "Where to install" FORCE)
        message(STATUS "gr-blindsnr will install into the conda environment ${python_prefix}")
    endif()
endif()

set(BLINDSNR_PYTHON_DIR "" CACHE STRING "Package folder, relative to the prefix (default: found)")
ask_python(site ${CMAKE_CURRENT_LIST_DIR}/site_dir.py ${CMAKE_INSTALL_PREFIX} ${BLINDSNR_PYTHON_DIR})
list(POP_FRONT site python_dir is_searched)
if(NOT is_searched AND NOT SKBUILD)
    message(WARNING "${Python_EXECUTABLE} does not search ${python_dir} under "
                    "${CMAKE_INSTALL_PREFIX}. After installing, run the `blindsnr install-grc` "
                    "that is there, or add it to PYTHONPATH.")
endif()
