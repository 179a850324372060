// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.icsrc._kernel. Checks each array, then runs the kernel without the GIL.
#include <gnuradio/icsrc/kernel.h>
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
                                          const std::optional<py::buffer>& amplitudes) {
    CodeSpec code{sections,
                  section_size,
                  is_signed,
                  View<uint32_t>(rows).copy(),
                  View<float>(signs).copy(),
                  {},
                  amplitudes ? View<float>(*amplitudes).copy() : std::vector<float>()};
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

// The de-clipper alone: the posterior means of t, and the means of its variance and the residual.
py::tuple declip_samples(const MapSpec& spec, const py::buffer& prior, double variance,
                         const py::buffer& y, double noise) {
    const Map map = make_map(spec);
    const View<float> means(prior), seen(y, means.size(), false);
    if (!(variance > 0 && noise > 0)) throw py::value_error("variances must be positive");
    DeclipSums sums;
    const py::object shift = filled_array<float>(means.size(), [&](float* out) {
        sums = declip(map, {means.data(), seen.data(), out, means.size(), variance, noise, true});
    });
    return py::make_tuple(shift, sums.variance / means.size(), sums.residual / means.size());
}

}  // namespace

PYBIND11_MODULE(_kernel, module) {
    module.doc() = "The C++ back end. Internal: use gnuradio.icsrc.Encoder and Decoder.";
    py::class_<SharedKernel>(module, "Kernel")
        .def(py::init(&make_kernel), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg(), py::arg("amplitudes") = py::none())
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
    bind_receiver(module);
    module.def("declip", &declip_samples);
    module.def("simd_targets", &simd_targets);
    module.def("simd_target", &simd_target);
    module.def("select_simd_target", &select_simd_target);
}
