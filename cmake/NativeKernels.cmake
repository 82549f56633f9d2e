# Builds lib/ if this machine can, and otherwise says what it lacks.

include(CheckLanguage)
set(missing "")
set(remedy "")
file(REMOVE ${staged_package}/native_remedy.txt)

macro(note_missing what apt_package conda_package)
    if(is_conda)
        list(APPEND missing "${what} (${conda_package})")
    else()
        list(APPEND missing "${what} (${apt_package})")
    endif()
endmacro()

# Sets BLINDSNR_COMPILES. A failure in the build itself would stop the whole install.
function(try_kernels)
    include(${PROJECT_SOURCE_DIR}/lib/sources.cmake)
    message(STATUS "gr-blindsnr: trying the SIMD kernels on ${CMAKE_CXX_COMPILER}")
    set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
    set(includes ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/lib ${pybind11_INCLUDE_DIRS}
                 ${Python_INCLUDE_DIRS})
    try_compile(BLINDSNR_COMPILES ${PROJECT_BINARY_DIR}/trial
                SOURCES ${kernel_sources} ${binding_sources}
                CXX_STANDARD 17 COMPILE_DEFINITIONS ${kernel_options}
                CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${includes}" LINK_LIBRARIES hwy::hwy)
endfunction()

if(BLINDSNR_NATIVE)
    if(NOT CMAKE_CXX_COMPILER)
        unset(CMAKE_CXX_COMPILER CACHE)  # look again: one may have been installed since
    endif()
    check_language(CXX)
    if(CMAKE_CXX_COMPILER)
        enable_language(CXX)
        find_package(Python QUIET COMPONENTS Interpreter Development.Module)
        find_package(hwy 1.0 QUIET CONFIG)
        if(Python_Development.Module_FOUND)
            find_package(pybind11 2.9 QUIET CONFIG)
            if(NOT pybind11_FOUND)
                note_missing(pybind11 pybind11-dev pybind11)
            endif()
        else()
            note_missing("the Python headers" python3-dev python)
        endif()
        if(NOT hwy_FOUND)
            # Releases before 1.0 may come with no CMake file, so look for a header too.
            find_path(hwy_header hwy/highway.h)
            if(hwy_CONSIDERED_VERSIONS OR (hwy_header AND NOT CMAKE_DISABLE_FIND_PACKAGE_hwy))
                list(APPEND missing "Highway 1.0 or later (this system's is older)")
                string(CONCAT remedy "this system's Highway is older than 1.0: stay on NumPy, or "
                       "build a newer one and install again with CMAKE_PREFIX_PATH set to it")
            else()
                note_missing("Highway 1.0 or later" libhwy-dev libhwy)
            endif()
            unset(hwy_header CACHE)
        endif()
    else()
        note_missing("a C++ compiler" g++ cxx-compiler)
    endif()
endif()

# GCC is tested, so it is spared the time of a trial.
if(BLINDSNR_NATIVE STREQUAL AUTO AND NOT missing AND NOT CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    if(NOT BLINDSNR_COMPILES)
        try_kernels()
    endif()
    if(NOT BLINDSNR_COMPILES)
        set(missing "another compiler, since ${CMAKE_CXX_COMPILER} fails on them")
        string(CONCAT remedy "${CMAKE_CXX_COMPILER} cannot compile them: stay on NumPy, or build "
               "with -DBLINDSNR_NATIVE=ON to see why")
    endif()
endif()

if(missing)
    list(JOIN missing ", " missing)
    if(NOT BLINDSNR_NATIVE STREQUAL AUTO)
        message(FATAL_ERROR "The SIMD kernels need ${missing}.")
    endif()
    message(WARNING "gr-blindsnr will run on NumPy: the same results, more slowly. "
                    "Its SIMD kernels need ${missing}.")
    if(NOT remedy)
        set(remedy "install ${missing}, then install gr-blindsnr again")
    endif()
    file(WRITE ${staged_package}/native_remedy.txt "${remedy}\n")  # `blindsnr doctor` reads this.
    install(FILES ${staged_package}/native_remedy.txt DESTINATION ${package_dir})
elseif(BLINDSNR_NATIVE)
    message(STATUS "gr-blindsnr: building the SIMD kernels with Highway ${hwy_VERSION}")
    add_subdirectory(lib)
else()
    message(STATUS "gr-blindsnr will run on NumPy, as BLINDSNR_NATIVE=OFF asks")
endif()
