// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.icsrc._kernel. Checks each array, then runs the kernel without the GIL.
#include <gnuradio/icsrc/kernel.h>
#include <gnuradio/icsrc/oamp.h>
#include <gnuradio/icsrc/targets.h>

#include <optional>
#include <tuple>

#include "shared.h"

using namespace gr::icsrc;

namespace {

using PieceList = std::vector<std::tuple<double, double, double>>;
using MapSpec = std::variant<PieceList, std::array<double, 5>>;
using GroupList = std::vector<std::pair<py::buffer, MapSpec>>;

Map make_map(const MapSpec& spec) {
    Map map;
    if (const auto* wave = std::get_if<1>(&spec)) {
        map = Triangle{(*wave)[0], (*wave)[1], (*wave)[2], (*wave)[3], (*wave)[4]};
    } else {
        for (const auto& [upper, slope, offset] : std::get<PieceList>(spec))
            std::get<Pieces>(map).push_back({upper, slope, offset});
    }
    validate(map);
    return map;
}

using SharedKernel = Shared<Kernel>;

std::unique_ptr<SharedKernel> make_kernel(size_t sections, size_t section_size, bool is_signed,
                                          const py::buffer& rows, const py::buffer& signs,
                                          const GroupList& groups,
                                          const std::optional<py::buffer>& amplitudes,
                                          const std::optional<py::buffer>& inner_signs,
                                          bool is_exact) {
    CodeSpec code{sections,
                  section_size,
                  is_signed,
                  View<uint32_t>(rows).copy(),
                  View<float>(signs).copy(),
                  {},
                  amplitudes ? View<float>(*amplitudes).copy() : std::vector<float>(),
                  inner_signs ? View<float>(*inner_signs).copy() : std::vector<float>(),
                  is_exact};
    for (const auto& [places, map] : groups)
        code.groups.push_back({View<uint32_t>(places).copy(), make_map(map)});
    const py::gil_scoped_release release;
    return std::make_unique<SharedKernel>(Kernel::make(code));
}

py::object encode(SharedKernel& k, const py::buffer& symbols, bool mapped) {
    const View<uint32_t> in(symbols, k->sections(), false);
    return filled_array<float>(
        k->length(), [&](float* out) { k.run([&] { k->encode(in.data(), mapped, out); }); });
}

double start(SharedKernel& k, const py::buffer& y) {
    const View<float> in(y, k->length(), false);
    return k.run([&] { return k->start(in.data()); });
}

void weigh(SharedKernel& k, const py::buffer& weights, double least_noise) {
    const View<float> in(weights, k->length(), false);
    k.run([&] { k->weigh(in.data(), least_noise); });
}

std::pair<double, double> declip_frame(SharedKernel& k, double v_z, double noise, bool fit) {
    const DeclipSums means = k.run([&] { return k->declip(v_z, noise, fit); });
    return {means.variance, means.residual};
}

py::object decide_frame(SharedKernel& k) {
    return filled_array<uint32_t>(k->sections(),
                                  [&](uint32_t* out) { k.run([&] { k->decide(out); }); });
}

py::object observations(SharedKernel& k) {
    const auto fill = [&](float* out) { k.run([&] { k->observations(out); }); };
    return filled_array<float>(k->columns(), fill).attr("reshape")(k->sections(), -1);
}

py::object prior(SharedKernel& k) {
    return filled_array<float>(k->length(), [&](float* out) { k.run([&] { k->prior(out); }); });
}

double residual(SharedKernel& k, const py::buffer& symbols) {
    const View<uint32_t> in(symbols, k->sections(), false);
    return k.run([&] { return k->residual(in.data()); });
}

std::unique_ptr<Shared<Oamp>> make_loop(std::vector<double> floors, const py::kwargs& rules) {
    const auto rule = [&](const char* name) { return rules[name].cast<double>(); };
    return std::make_unique<Shared<Oamp>>(std::make_unique<Oamp>(Oamp::Rules{
        std::move(floors), rule("sections"), rule("near_sections"), rule("likely_right"),
        rule("near_patience"), rule("still"), rule("still_iterations"), rule("progress"),
        rule("patience"), rule("misfit"), rule("misfit_patience"), rule("tiny"),
        rule("most_onsager"), rule("least_noise"), rule("usual_noise"), rule("usual_doubt"),
        rule("max_log_step")}));
}

void start_loop(Shared<Oamp>& loop, double variance, double say, double roughness, bool needs_fit,
                int max_iterations) {
    const std::lock_guard lock(loop.mutex);
    loop->start({variance, say, roughness, needs_fit}, max_iterations);
}

py::tuple advance(Shared<Oamp>& loop, SharedKernel& k, bool each) {
    const Oamp::Iteration it = k.run([&] {
        const std::lock_guard lock(loop.mutex);
        return loop->advance(*k.object, each);
    });
    return py::make_tuple(it.number, it.v_z, it.v_x, it.v_post, it.noise, it.is_due, it.is_last);
}

// The de-clipper alone: the posterior means of t, and the means of its variance and the residual.
py::tuple declip_samples(const MapSpec& spec, const py::buffer& prior, double variance,
                         const py::buffer& y, double noise, bool may_fit) {
    const Map map = make_map(spec);
    const View<float> means(prior), seen(y, means.size(), false);
    if (!(variance > 0 && noise > 0)) throw py::value_error("variances must be positive");
    DeclipSums sums;
    const py::object shift = filled_array<float>(means.size(), [&](float* out) {
        sums = declip(
            map, {means.data(), seen.data(), out, means.size(), variance, noise, true, may_fit});
    });
    return py::make_tuple(shift, sums.variance / means.size(), sums.residual / means.size());
}

}  // namespace

PYBIND11_MODULE(_kernel, module) {
    module.doc() = "The C++ back end. Internal: use gnuradio.icsrc.Encoder and Decoder.";
    py::class_<SharedKernel>(module, "Kernel")
        .def(py::init(&make_kernel), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg(), py::arg("amplitudes") = py::none(), py::arg("inner_signs") = py::none(),
             py::arg("is_exact") = false)
        .def("encode", &encode)
        .def("start", &start)
        .def("weigh", &weigh)
        .def("declip", &declip_frame)
        .def("demodulate",
             [](SharedKernel& k, double step, double v_x) {
                 return k.run([&] { return k->demodulate(step, v_x); });
             })
        .def("project", [](SharedKernel& k, double post,
                           double pri) { k.run([&] { k->project(post, pri); }); })
        .def("decide", &decide_frame)
        .def("observations", &observations)
        .def("prior", &prior)
        .def("keep",
             [](SharedKernel& k) {
                 const std::lock_guard lock(k.mutex);
                 k->keep();
             })
        .def("restore", [](SharedKernel& k) { k.run([&] { k->restore(); }); })
        .def("residual", &residual);
    py::class_<Shared<Oamp>>(module, "Oamp")
        .def(py::init(&make_loop))
        .def("start", &start_loop)
        .def("advance", &advance);
    bind_receiver(module);
    bind_transmitter(module);
    module.def("declip", &declip_samples, py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
               py::arg("may_fit") = false);
    module.def("simd_targets", &simd_targets);
    module.def("simd_target", &simd_target);
    module.def("select_simd_target", &select_simd_target);
}
