// SPDX-License-Identifier: GPL-3.0-or-later
//
// The receivers' passes over their samples. `Backend` in python/blindsnr/kernels/interface.py says
// what each does. No output may overlap an input.

#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::blindsnr {

using Complex = std::complex<float>;

// `times` has an item for each sample.
void rotate(const Complex* samples, std::size_t count, const double* times, double frequency,
            Complex* out);

// GRAIN in interface.py.
inline constexpr std::size_t mixer_grain = 16;

// `cycles` has an item for the start of each grain, and one for the end of the last.
void mix(const Complex* samples, std::size_t count, const double* cycles, Complex* out);

// From `total` samples, of which there is at least one, to a value at each of `count` times.
void interpolate(const Complex* samples, std::size_t total, const double* times, std::size_t count,
                 double sps, Complex* out);

void square_magnitudes(const Complex* samples, std::size_t count, float* out);

void log_bessel(const float* squares, std::size_t count, float* out);

// `out` has `count + span` items.
void moving_sum(const float* values, std::size_t count, std::size_t span, float* out);

struct Stretch {
    std::size_t start, end;
    double gain;
};

Stretch best_stretch(const double* gains, std::size_t count);

// There is at least one place.
std::vector<std::size_t> partition(const double* counts, const double* energies, std::size_t places,
                                   double penalty);

}  // namespace gr::blindsnr
