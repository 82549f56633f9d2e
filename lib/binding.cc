// SPDX-License-Identifier: GPL-3.0-or-later
//
// The `Backend` of python/blindsnr/kernels/interface.py. This is the estimator's part.

#include "binding.h"

#include <gnuradio/blindsnr/impairment.h>
#include <gnuradio/blindsnr/kernels.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <deque>
#include <optional>

namespace py = pybind11;
using namespace gr::blindsnr;
using namespace gr::blindsnr::binding;

namespace {

// A table with a Row for each window.
template <class Row, class Number>
Row* rows_of(const Array<Number>& table, const Array<const float>& in) {
    require(table.size(0) == in.size(0) && table.size(1) * sizeof(double) == sizeof(Row),
            "table must have all its columns, and a row for each window");
    return reinterpret_cast<Row*>(table.data());
}

// Python sets these as it loads this module, since `fit` has a released signature.
std::optional<FitThresholds> fit_thresholds;

void set_fit_thresholds(const py::dict& values) {
    FitThresholds thresholds;
#define BLINDSNR_READ(name) thresholds.name = values[#name].cast<double>();
    BLINDSNR_FIT_THRESHOLDS(BLINDSNR_READ)
#undef BLINDSNR_READ
    fit_thresholds = thresholds;
}

std::size_t fit_rows(const py::buffer& rows, int method, int iterations, const py::buffer& table) {
    const Array<const float> in("rows", rows, 2);
    const Array<double> fits("table", table, 2);
    Fit* out_rows = rows_of<Fit>(fits, in);
    require(method >= 0 && method <= static_cast<int>(Method::ml), "method must be from 0 to 5");
    require(fit_thresholds.has_value(), "load this module by kernels.load_native");
    const FitThresholds thresholds = *fit_thresholds;

    const py::gil_scoped_release unlocked;
    return fit({in.data(), in.size(0), in.size(1)}, static_cast<Method>(method), iterations,
               thresholds, out_rows);
}

void scale_rows(const py::buffer& rows, const py::buffer& scales, float limit,
                const py::buffer& out) {
    const Array<const float> in("rows", rows, 2);
    const Array<const double> factors("scales", scales, 1, PyBUF_STRIDES);
    const Array<float> result("out", out, 1);
    require(factors.size(0) == in.size(0), "scales must have an item for each window");
    require(result.size(0) == in.size(0) * in.size(1), "out must have an item for each sample");
    require(limit >= 0, "limit must be 0 or more");

    const py::gil_scoped_release unlocked;
    scale({in.data(), in.size(0), in.size(1)}, factors.data(), limit, result.data(),
          factors.stride());
}

std::size_t screen_rows(const py::buffer& rows, const py::buffer& table, const py::buffer& limits,
                        const py::buffer& is_flagged) {
    const Array<const float> in("rows", rows, 2);
    const Array<const double> fits("table", table, 2), ranges("limits", limits, 3);
    const Array<bool> marks("is_flagged", is_flagged, 1);
    const Fit* out_rows = rows_of<const Fit>(fits, in);
    require(ranges.size(0) >= 2 && ranges.size(1) == 2 && ranges.size(2) == statistic_count,
            "limits must have two rows or more, with a low and a high for each statistic");
    require(marks.size(0) == in.size(0), "is_flagged must have an item for each window");

    const py::gil_scoped_release unlocked;
    const auto* first = reinterpret_cast<const double(*)[2][statistic_count]>(ranges.data());
    return screen({in.data(), in.size(0), in.size(1)}, out_rows, {first, ranges.size(0)},
                  marks.data());
}

void split_rows(const py::buffer& iq, const py::buffer& limits, const py::buffer& rails,
                const py::buffer& table) {
    const Array<const float> in("iq", iq, 2);
    const Array<float> out("rails", rails, 2);
    const Array<double> moments("table", table, 2);
    Moments* out_rows = rows_of<Moments>(moments, in);
    const Array<const double> bounds("limits", limits, 1);
    require(bounds.size(0) * sizeof(double) == sizeof(MomentLimits), "limits must have each limit");
    const bool both = out.size(1) == in.size(1);
    require(
        in.size(1) % 2 == 0 && out.size(0) == in.size(0) && (both || 2 * out.size(1) == in.size(1)),
        "rails must have one or two items for each symbol");

    const py::gil_scoped_release unlocked;
    split({in.data(), in.size(0), in.size(1)}, both ? 2 : 1,
          *reinterpret_cast<const MomentLimits*>(bounds.data()), out.data(), out_rows);
}

std::size_t cut_rows(const py::buffer& rows, std::size_t cell, const py::buffer& gains,
                     double penalty, const py::buffer& marks) {
    const Array<const float> in("rows", rows, 2);
    const Array<const double> table("gains", gains, 2);
    const Array<bool> starts("marks", marks, 1);
    const std::size_t knots = table.size(1);
    require(table.size(0) == 2 && knots >= 2, "gains must have two rows of two or more");
    require(cell > 0 && starts.size(0) == in.size(1) / cell,
            "marks must have an item for each cell");

    const py::gil_scoped_release unlocked;
    const Search search{cell, table.data(), table.data() + knots, knots, penalty};
    return find_cuts({in.data(), in.size(0), in.size(1)}, search, starts.data());
}

bool erase_row(const py::buffer& samples, float certain, float possible, const py::buffer& out) {
    const Array<const float> in("samples", samples, 1);
    const Array<float> result("out", out, 1);
    require(result.size(0) == in.size(0), "out must have an item for each sample");

    const py::gil_scoped_release unlocked;
    return erase_impulses(in.data(), in.size(0), certain, possible, result.data());
}

Points points_of(const Array<const float>& points, const Array<const float>& in) {
    const std::size_t count = points.size(0);
    require(points.size(1) == 2 && count >= 2 && count <= most_points && (count & (count - 1)) == 0,
            "points must have a row of I and Q for each of 2, 4, 8, ... or 256 points");
    require(in.size(1) % 2 == 0, "iq must have I and Q for each symbol");
    return {points.data(), count};
}

void fit_point_rows(const py::buffer& iq, const py::buffer& points, const py::buffer& table) {
    const Array<const float> in("iq", iq, 2), constellation("points", points, 2);
    const Array<double> fits("table", table, 2);
    const Points checked = points_of(constellation, in);
    PointsFit* out_rows = rows_of<PointsFit>(fits, in);

    const py::gil_scoped_release unlocked;
    fit_points({in.data(), in.size(0), in.size(1)}, checked, out_rows);
}

void demap_rows(const py::buffer& iq, const py::buffer& points, const py::buffer& maps, float limit,
                const py::buffer& out) {
    const Array<const float> in("iq", iq, 2), constellation("points", points, 2);
    const Array<const double> table("maps", maps, 2);
    const Array<float> result("out", out, 1);
    const Points checked = points_of(constellation, in);
    const Map* each = rows_of<const Map>(table, in);
    const auto bits = static_cast<std::size_t>(std::log2(checked.count));
    require(2 * result.size(0) == in.size(0) * in.size(1) * bits,
            "out must have an item for each bit");
    require(limit >= 0, "limit must be 0 or more");

    const py::gil_scoped_release unlocked;
    demap({in.data(), in.size(0), in.size(1)}, checked, each, limit, result.data());
}

double posterior_errors_of(const py::buffer& iq, const py::buffer& points, double gain,
                           double noise, const py::buffer& out) {
    const Array<const float> in("iq", iq, 2), constellation("points", points, 2);
    const Array<float> result("out", out, 2);
    const Points checked = points_of(constellation, in);
    require(result.size(0) == in.size(0) && result.size(1) == in.size(1),
            "out must have the shape of iq");
    require(noise > 0, "noise must be above 0");

    const py::gil_scoped_release unlocked;
    return posterior_errors(in.data(), in.size(0) * in.size(1) / 2, checked, gain, noise,
                            result.data());
}

impairment::Kernel make_kernel(const py::buffer& points, double spacing, double sector,
                               int harmonic, bool is_bpsk, bool has_rails, bool has_rings,
                               bool has_false_locks, const py::buffer& penalties,
                               const py::buffer& logs, const py::buffer& gains, double sigma,
                               const py::buffer& sequence, const py::dict& thresholds) {
    const Array<const float> iq("points", points, 2), tables("logs", logs, 3),
        draws("sequence", sequence, 2);
    const Array<const double> vectors("penalties", penalties, 2), tried("gains", gains, 1);
    const std::size_t count = points_of(iq, iq).count, radii = tables.size(1),
                      angles = tables.size(2);
    require(vectors.size(0) == 4 && vectors.size(1) == impairment::Parameter::count,
            "penalties must have rows for real and complex samples, and the prior's two");
    require(tables.size(0) == 2 && radii > 0 && angles > 0 && angles % 8 == 0,
            "logs must be two tables, of a multiple of 8 angles");
    require(draws.size(0) == 5 && draws.size(1) == impairment::draw_count,
            "sequence must have five rows of draws");
    require(harmonic > 0 && sector > 0 && (!has_rails || count <= 4),
            "the constellation's properties must be its own");

    impairment::Plan plan{};
    plan.spacing = spacing, plan.sector = sector, plan.harmonic = harmonic;
    plan.is_bpsk = is_bpsk, plan.has_rails = has_rails;
    plan.has_rings = has_rings, plan.has_false_locks = has_false_locks;
#define BLINDSNR_READ(name) plan.name = thresholds[#name].cast<double>();
    BLINDSNR_THRESHOLDS(BLINDSNR_READ)
    for (std::size_t m = 0; m < count; ++m)
        plan.points.emplace_back(iq.data()[2 * m], iq.data()[2 * m + 1]);
    const double* row = vectors.data();
    for (auto* vector :
         {&plan.penalties[0], &plan.penalties[1], &plan.prior_mean, &plan.prior_precision}) {
        std::copy_n(row, vector->size(), vector->begin());
        row += vector->size();
    }
    const float* sharp = tables.data() + radii * angles;
    plan.table = {radii,
                  angles,
                  {tables.data(), sharp},
                  {sharp, sharp + radii * angles},
                  {tried.data(), tried.data() + tried.size(0)},
                  sigma};
    plan.sequence.assign(draws.data(), draws.data() + 5 * impairment::draw_count);
    return impairment::Kernel(std::move(plan));
}

std::size_t symbols_in(const impairment::Kernel& kernel, std::size_t floats,
                       std::size_t dimensions) {
    require((dimensions == 2 || (dimensions == 1 && kernel.bits() == 1)) && floats > 0 &&
                floats % dimensions == 0,
            "samples must be whole symbols, which are complex for more than two points");
    return floats / dimensions;
}

void fit_impairments(const impairment::Kernel& kernel, const py::buffer& rows,
                     std::size_t dimensions, const py::object& known, bool awgn_only,
                     const py::buffer& table) {
    const Array<const float> in("rows", rows, 2);
    const Array<double> results("table", table, 2);
    const std::size_t length = symbols_in(kernel, in.size(1), dimensions);
    require(results.size(0) == in.size(0) && results.size(1) == kernel.result_columns(length),
            "table must have all its columns, and a row for each window");
    std::optional<Array<const float>> labels;
    if (!known.is_none()) {
        labels.emplace("known", known.cast<py::buffer>(), 2);
        require(labels->size(0) == in.size(0) && labels->size(1) == length,
                "known must have an item for each symbol");
    }

    const py::gil_scoped_release unlocked;
    kernel.fit({in.data(), in.size(0), in.size(1)}, dimensions, labels ? labels->data() : nullptr,
               awgn_only, results.data());
}

// Each of `requests` is a tuple of a row, a packed model, an Inspection and a factor.
void impaired_llr(const impairment::Kernel& kernel, const py::buffer& rows, std::size_t dimensions,
                  const py::list& requests, double limit, const py::buffer& out) {
    const Array<const float> in("rows", rows, 2);
    const Array<float> result("out", out, 1);
    const std::size_t length = symbols_in(kernel, in.size(1), dimensions);
    require(result.size(0) == in.size(0) * length * kernel.bits(),
            "out must have an item for each bit");
    std::deque<Array<const double>> models;
    std::vector<impairment::Job> jobs;
    for (const py::handle item : requests) {
        const auto request = item.cast<py::tuple>(), inspection = request[2].cast<py::tuple>();
        const auto& model = models.emplace_back("model", request[1].cast<py::buffer>(), 2);
        auto& job = jobs.emplace_back(impairment::Job{
            request[0].cast<std::size_t>(), model.data(), {}, request[3].cast<double>()});
        require(job.row < in.size(0) && model.size(0) == 1 &&
                    model.size(1) == impairment::model_columns(length),
                "each request must have one of the rows, and one model with tracks of its length");
        double fields[sizeof job.inspection / sizeof(double)];
        for (std::size_t k = 0; k < std::size(fields); ++k)
            fields[k] = inspection[k].cast<double>();
        std::memcpy(&job.inspection, fields, sizeof fields);
    }

    const py::gil_scoped_release unlocked;
    kernel.llr({in.data(), in.size(0), in.size(1)}, dimensions, jobs, limit, result.data());
}

double drift_evidence(const py::buffer& row, std::size_t dimensions, const py::list& edges,
                      float tallest, double track_penalty) {
    const Array<const float> in("row", row, 1);
    std::vector<std::size_t> places;
    for (const py::handle edge : edges) places.push_back(edge.cast<std::size_t>());
    require(
        (dimensions == 1 || dimensions == 2) && places.size() >= 2 && places[0] == 0 &&
            places.back() * dimensions == in.size(0) &&
            std::adjacent_find(places.begin(), places.end(), std::greater_equal()) == places.end(),
        "edges must rise from 0 to the count of symbols");

    const py::gil_scoped_release unlocked;
    return impairment::drift_evidence(in.data(), dimensions, places.data(), places.size() - 1,
                                      tallest, track_penalty);
}

}  // namespace

PYBIND11_MODULE(_native, module) {
    module.attr("METHODS") = py::make_tuple("auto", "cm", "mm", "am", "p2", "ml");
    module.def("target", simd_target);
    module.def("set_fit_thresholds", set_fit_thresholds);
    module.def("fit", fit_rows);
    module.def("scale", scale_rows);
    module.def("screen", screen_rows);
    module.def("split", split_rows);
    module.def("find_cuts", cut_rows);
    module.def("erase_impulses", erase_row);
    module.def("fit_points", fit_point_rows);
    module.def("posterior_errors", posterior_errors_of);
    module.def("demap", demap_rows);
    module.def("drift_evidence", drift_evidence);
    bind_signals(module);
    using namespace py::literals;
    py::class_<impairment::Kernel>(module, "ImpairmentKernel", py::module_local())
        .def(py::init(&make_kernel), "points"_a, "spacing"_a, "sector"_a, "harmonic"_a, "is_bpsk"_a,
             "has_rails"_a, "has_rings"_a, "has_false_locks"_a, "penalties"_a, "logs"_a, "gains"_a,
             "sigma"_a, "sequence"_a, "thresholds"_a)
        .def("fit", fit_impairments)
        .def("llr", impaired_llr);
}
