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

set(BLINDSNR_PYTHON_DIR "" CACHE STRING "Package folder, relative to the prefix (default: found)")
set(python_dir ${BLINDSNR_PYTHON_DIR})
if(NOT python_dir)
    execute_process(
        COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_dir.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
