include(sources.cmake)
add_compile_options(${kernel_options} $<$<BOOL:${BLINDSNR_WERROR}>:${strict_option}>)

add_library(blindsnr_kernels STATIC ${kernel_sources})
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

pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_link_libraries(_native PRIVATE blindsnr_kernels)
# The generator expression keeps Visual Studio from adding a folder for the configuration.
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY $<1:${staged_package}>)
install(TARGETS _native DESTINATION ${package_dir})

if(NOT SKBUILD)
    add_executable(kernels_test ${PROJECT_SOURCE_DIR}/tests/kernels/kernels_test.cc)
    target_link_libraries(kernels_test PRIVATE blindsnr_kernels)
    add_test(NAME kernels COMMAND kernels_test)
endif()
