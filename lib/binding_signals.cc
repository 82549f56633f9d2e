// SPDX-License-Identifier: GPL-3.0-or-later
//
// The part of the `Backend` that the receivers and the framer use.

#include "binding.h"

#include <gnuradio/blindsnr/dsp.h>
#include <gnuradio/blindsnr/impairment.h>
#include <gnuradio/blindsnr/kernels.h>
#include <gnuradio/blindsnr/words.h>

#include <pybind11/stl.h>

namespace gr::blindsnr::binding {
namespace {

void rotate_samples(const py::buffer& samples, const py::buffer& times, double frequency,
                    const py::buffer& out) {
    const Array<const Complex> in("samples", samples, 1);
    const Array<const double> sample_times("times", times, 1);
    const Array<Complex> result("out", out, 1);
    require(sample_times.size(0) == in.size(0) && result.size(0) == in.size(0),
            "times and out must have an item for each sample");

    const py::gil_scoped_release unlocked;
    rotate(in.data(), in.size(0), sample_times.data(), frequency, result.data());
}

void mix_samples(const py::buffer& samples, const py::buffer& cycles, const py::buffer& out) {
    const Array<const Complex> in("samples", samples, 1);
    const Array<const double> ends("cycles", cycles, 1);
    const Array<Complex> result("out", out, 1);
    require(result.size(0) == in.size(0), "out must have an item for each sample");
    require(ends.size(0) * mixer_grain >= in.size(0) + mixer_grain,
            "cycles must have an item for each grain, and one more");

    const py::gil_scoped_release unlocked;
    mix(in.data(), in.size(0), ends.data(), result.data());
}

void interpolate_samples(const py::buffer& samples, const py::buffer& times, double sps,
                         const py::buffer& out) {
    const Array<const Complex> in("samples", samples, 1);
    const Array<const double> wanted("times", times, 1);
    const Array<Complex> result("out", out, 1);
    require(in.size(0) > 0, "samples must not be empty");
    require(result.size(0) == wanted.size(0), "out must have an item for each time");

    const py::gil_scoped_release unlocked;
    interpolate(in.data(), in.size(0), wanted.data(), wanted.size(0), sps, result.data());
}

void square_samples(const py::buffer& samples, const py::buffer& out) {
    const Array<const Complex> in("samples", samples, 1);
    const Array<float> result("out", out, 1);
    require(result.size(0) == in.size(0), "out must have an item for each sample");

    const py::gil_scoped_release unlocked;
    square_magnitudes(in.data(), in.size(0), result.data());
}

void log_bessel_of(const py::buffer& squares, const py::buffer& out) {
    const Array<const float> in("squares", squares, 1);
    const Array<float> result("out", out, 1);
    require(result.size(0) == in.size(0), "out must have an item for each square");

    const py::gil_scoped_release unlocked;
    log_bessel(in.data(), in.size(0), result.data());
}

void sum_values(const py::buffer& values, std::size_t span, const py::buffer& out) {
    const Array<const float> in("values", values, 1);
    const Array<float> result("out", out, 1);
    require(result.size(0) >= span && result.size(0) - span == in.size(0),
            "out must be longer than values by the span");

    const py::gil_scoped_release unlocked;
    moving_sum(in.data(), in.size(0), span, result.data());
}

std::tuple<std::size_t, std::size_t, double> best_stretch_of(const py::buffer& gains) {
    const Array<const double> in("gains", gains, 1);

    const py::gil_scoped_release unlocked;
    const auto [start, end, gain] = best_stretch(in.data(), in.size(0));
    return {start, end, gain};
}

std::vector<std::size_t> partition_of(const py::buffer& counts, const py::buffer& energies,
                                      double penalty) {
    const Array<const double> before("counts", counts, 1), sums("energies", energies, 1);
    require(before.size(0) > 0 && sums.size(0) == before.size(0),
            "counts and energies must have an item for each of one place or more");

    const py::gil_scoped_release unlocked;
    return partition(before.data(), sums.data(), before.size(0), penalty);
}

void smooth_rows(const py::buffer& scores, const py::buffer& information, double penalty,
                 const py::buffer& out, const py::buffer& figures) {
    const Array<const double> in("scores", scores, 2), weights("information", information, 2);
    const Array<double> tracks("out", out, 2), table("figures", figures, 2);
    const std::size_t rows = in.size(0), knots = in.size(1);
    require(knots > 0, "scores must have a knot or more");
    for (int axis = 0; axis < 2; ++axis) {
        require(weights.size(axis) == in.size(axis) && tracks.size(axis) == in.size(axis),
                "information and out must have the shape of scores");
    }
    require(table.size(0) == 3 && table.size(1) == rows, "figures must be 3 × rows");

    const py::gil_scoped_release unlocked;
    for (std::size_t row = 0; row < rows; ++row) {
        const auto row_of = [&](const Array<const double>& array) {
            return std::vector(array.data() + row * knots, array.data() + (row + 1) * knots);
        };
        const auto smoothed = impairment::smoothed_track(row_of(in), row_of(weights), penalty);
        std::copy_n(smoothed.track.data(), knots, tracks.data() + row * knots);
        table.data()[row] = smoothed.penalty;
        table.data()[rows + row] = smoothed.freedom;
        table.data()[2 * rows + row] = smoothed.evidence;
    }
}

void forward_backward_rows(const py::buffer& metrics, const py::tuple& trellis,
                           const py::buffer& posteriors, const py::buffer& evidence) {
    const Array<const float> in("metrics", metrics, 4);
    const Array<float> out("posteriors", posteriors, 4), nats("evidence", evidence, 2);
    const std::size_t rows = in.size(0), steps = in.size(1);
    require(in.size(2) == branch_count && in.size(3) * sizeof(float) == sizeof(Branch),
            "metrics must have three terms for each of four branches");
    for (int axis = 0; axis < 4; ++axis)
        require(out.size(axis) == in.size(axis), "posteriors must have the shape of metrics");
    require(nats.size(0) == rows && nats.size(1) == steps, "evidence must have an item a step");
    const PhaseTrellis shape{trellis[0].cast<std::size_t>(), trellis[1].cast<std::size_t>(),
                             trellis[2].cast<float>(), trellis[3].cast<float>()};
    require(shape.phases >= 3 && shape.phases <= most_phases && shape.shift < shape.phases,
            "there must be from 3 to 64 phases, and a shift of fewer");

    const py::gil_scoped_release unlocked;
    for (std::size_t first = 0; first < rows * steps; first += steps) {
        forward_backward(reinterpret_cast<const Branch*>(in.data()) + first * branch_count, steps,
                         shape, reinterpret_cast<Branch*>(out.data()) + first * branch_count,
                         nats.data() + first);
    }
}

void match_word_in(const py::buffer& llrs, const py::tuple& model, const py::buffer& ratios,
                   const py::buffer& scores) {
    const Array<const float> in("llrs", llrs, 1);
    const Array<const float> patterns("patterns", model[0].cast<py::buffer>(), 2);
    const Array<const float> tables("tables", model[2].cast<py::buffer>(), 2);
    const Array<float> own_ratios("ratios", ratios, 2), own_scores("scores", scores, 2);
    const Word word{
        patterns.data(), patterns.size(0),   patterns.size(1),      model[1].cast<std::size_t>(),
        tables.data(),   tables.size(1) / 2, model[3].cast<float>()};
    require(tables.size(0) == 2 && tables.size(1) % 2 == 1, "tables must be two of an odd length");
    require(word.stride > 0 && word.width > 0 && in.size(0) >= word.width,
            "llrs must hold a whole word");
    for (const auto* out : {&own_ratios, &own_scores}) {
        require(out->size(0) == word.hypotheses &&
                    out->size(1) == (in.size(0) - word.width) / word.stride + 1,
                "ratios and scores must be hypotheses × places");
    }

    const py::gil_scoped_release unlocked;
    match_word(in.data(), in.size(0), word, own_ratios.data(), own_scores.data());
}

void carry_evidence_on(const py::buffer& ratios, const py::tuple& cusum, const py::buffer& carried,
                       const py::buffer& carried_by, const py::buffer& evidence) {
    const Array<const float> in("ratios", ratios, 2);
    const Array<float> sums("carried", carried, 1), out("evidence", evidence, 2);
    const Array<std::int16_t> owners("carried_by", carried_by, 1);
    const CusumSettings shape{cusum[0].cast<std::size_t>(), cusum[1].cast<std::size_t>(),
                              cusum[2].cast<float>(),       cusum[3].cast<float>(),
                              cusum[4].cast<float>(),       cusum[5].cast<float>()};
    require(out.size(0) == in.size(0) && out.size(1) == in.size(1),
            "evidence must have the shape of ratios");
    require(shape.reach < shape.period, "the reach must be less than the period");
    require(
        sums.size(0) == shape.period + shape.reach + in.size(1) && owners.size(0) == sums.size(0),
        "carried and carried_by must hold a period, a reach and each place");

    const py::gil_scoped_release unlocked;
    carry_evidence(in.data(), in.size(0), in.size(1), shape, sums.data(), owners.data(),
                   out.data());
}

}  // namespace

void bind_signals(py::module_& module) {
    module.def("rotate", rotate_samples);
    module.def("mix", mix_samples);
    module.def("interpolate", interpolate_samples);
    module.def("square_magnitudes", square_samples);
    module.def("log_bessel", log_bessel_of);
    module.def("moving_sum", sum_values);
    module.def("best_stretch", best_stretch_of);
    module.def("partition", partition_of);
    module.def("smooth", smooth_rows);
    module.def("forward_backward", forward_backward_rows);
    module.def("match_word", match_word_in);
    module.def("carry_evidence", carry_evidence_on);
}

}  // namespace gr::blindsnr::binding
