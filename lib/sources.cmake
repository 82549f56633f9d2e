# The kernels' sources and options, for their build and for the trial of an untested compiler.

set(kernel_sources
    impairment/passes.cc  # It is the slowest to compile, so it starts first.
    impairment/drift.cc impairment/fitting.cc impairment/information.cc impairment/kernel.cc
    impairment/pilots.cc impairment/scoring.cc
    cuts.cc impulses.cc kernels.cc passes_reference.cc passes_simd.cc screen.cc screen_simd.cc
    points.cc points_simd.cc dsp.cc trellis.cc words.cc)
set(binding_sources binding.cc binding_signals.cc)
list(TRANSFORM kernel_sources PREPEND ${CMAKE_CURRENT_LIST_DIR}/)
list(TRANSFORM binding_sources PREPEND ${CMAKE_CURRENT_LIST_DIR}/)

# No -march=native: Highway dispatches at run time. No -ffast-math: a NaN must stay visible.
if(MSVC)
    # C4068 is the warning on GCC's pragmas.
    set(kernel_options /utf-8 /permissive- /bigobj /wd4068 /D_USE_MATH_DEFINES)
    set(strict_option /WX)
else()
    set(kernel_options -Wall -Wextra -fno-math-errno)
    set(strict_option -Werror)
endif()
