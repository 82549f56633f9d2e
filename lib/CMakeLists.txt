# No -march=native: Highway dispatches at run time. No -ffast-math: a NaN must stay visible.
add_compile_options(-Wall -Wextra $<$<BOOL:${BLINDSNR_WERROR}>:-Werror> -fno-math-errno)

add_library(blindsnr_kernels STATIC
    impairment/passes.cc  # It is the slowest to compile, so it starts first.
    impairment/drift.cc impairment/fitting.cc impairment/information.cc impairment/kernel.cc
    impairment/pilots.cc impairment/scoring.cc
    cuts.cc impulses.cc kernels.cc passes_reference.cc passes_simd.cc screen.cc screen_simd.cc
    points.cc points_simd.cc dsp.cc trellis.cc words.cc)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # The E-step waits on long chains of operations. On x86, GCC interleaves them only if asked.
    set_source_files_properties(impairment/passes.cc PROPERTIES
        COMPILE_OPTIONS "-fschedule-insns;-fsched-pressure")
endif()
target_compile_features(blindsnr_kernels PUBLIC cxx_std_17)
target_include_directories(blindsnr_kernels PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(blindsnr_kernels PUBLIC hwy::hwy)
set_target_properties(blindsnr_kernels PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

pybind11_add_module(_native NO_EXTRAS binding.cc binding_signals.cc)
target_link_libraries(_native PRIVATE blindsnr_kernels)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged_package})
install(TARGETS _native DESTINATION ${package_dir})

if(NOT SKBUILD)
    add_executable(kernels_test ${PROJECT_SOURCE_DIR}/tests/kernels/kernels_test.cc)
    target_link_libraries(kernels_test PRIVATE blindsnr_kernels)
    add_test(NAME kernels COMMAND kernels_test)
endif()
