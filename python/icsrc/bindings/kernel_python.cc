// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.icsrc._kernel. Checks each array, then runs the kernel without the GIL.
#include <gnuradio/icsrc/kernel.h>
#include <gnuradio/icsrc/targets.h>

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstdint>
#include <mutex>
#include <optional>
#include <tuple>

namespace py = pybind11;
using namespace gr::icsrc;

namespace {

using PieceList = std::vector<std::tuple<double, double, double>>;
using MapSpec = std::variant<PieceList, std::array<double, 5>>;
using GroupList = std::vector<std::pair<py::buffer, MapSpec>>;

// Arrays pass through the buffer protocol. pybind11's own array type is tied to a NumPy version,
// and one that predates NumPy 2 misreads its arrays without a word.
template <class T>
class View {
public:
    explicit View(const py::buffer& array, bool writable = false) : info_(array.request(writable)) {
        if (info_.itemsize != sizeof(T) || info_.format != py::format_descriptor<T>::format())
            throw py::type_error(std::string("expected an array of ") + type_name());
        if (info_.ndim != 1 || (info_.size > 1 && info_.strides[0] != sizeof(T)) ||
            reinterpret_cast<uintptr_t>(info_.ptr) % alignof(T))
            throw py::value_error("expected a contiguous, aligned array of one dimension");
    }
    View(const py::buffer& array, size_t count, bool writable) : View(array, writable) {
        if (size() != count)
            throw py::value_error("expected " + std::to_string(count) + " elements, not " +
                                  std::to_string(size()));
    }
    static const char* type_name() { return std::is_same_v<T, float> ? "float32" : "uint32"; }
    size_t size() const { return static_cast<size_t>(info_.size); }
    T* data() const { return static_cast<T*>(info_.ptr); }
    std::vector<T> copy() const { return {data(), data() + size()}; }

private:
    py::buffer_info info_;
};

// A new NumPy array, filled by `fill`.
template <class T, class Fill>
py::object filled_array(size_t count, Fill fill) {
    py::object array = py::module_::import("numpy").attr("empty")(count, View<T>::type_name());
    fill(View<T>(array, count, true).data());
    return array;
}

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

// The lock keeps memory safe even if two threads share a decoder, which they should not.
struct Shared {
    explicit Shared(const CodeSpec& code) : kernel(Kernel::make(code)) {}
    Kernel* operator->() { return kernel.get(); }
    template <class Work>
    auto run(Work work) {
        const py::gil_scoped_release release;
        const std::lock_guard lock(mutex);
        return work();
    }
    std::unique_ptr<Kernel> kernel;
    std::mutex mutex;
};

std::unique_ptr<Shared> make_kernel(size_t sections, size_t section_size, bool is_signed,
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
    return std::make_unique<Shared>(code);
}

py::object encode(Shared& k, const py::buffer& symbols, bool mapped) {
    const View<uint32_t> in(symbols, k->sections(), false);
    return filled_array<float>(
        k->length(), [&](float* out) { k.run([&] { k->encode(in.data(), mapped, out); }); });
}

double start(Shared& k, const py::buffer& y) {
    const View<float> in(y, k->length(), false);
    return k.run([&] { return k->start(in.data()); });
}

void weigh(Shared& k, const py::buffer& weights, double least_noise) {
    const View<float> in(weights, k->length(), false);
    k.run([&] { k->weigh(in.data(), least_noise); });
}

std::pair<double, double> declip_frame(Shared& k, double v_z, double noise, bool fit) {
    const DeclipSums means = k.run([&] { return k->declip(v_z, noise, fit); });
    return {means.variance, means.residual};
}

py::object decide_frame(Shared& k) {
    return filled_array<uint32_t>(k->sections(),
                                  [&](uint32_t* out) { k.run([&] { k->decide(out); }); });
}

py::object observations(Shared& k) {
    const auto fill = [&](float* out) { k.run([&] { k->observations(out); }); };
    return filled_array<float>(k->columns(), fill).attr("reshape")(k->sections(), -1);
}

py::object prior(Shared& k) {
    return filled_array<float>(k->length(), [&](float* out) { k.run([&] { k->prior(out); }); });
}

double residual(Shared& k, const py::buffer& symbols) {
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
    py::class_<Shared>(module, "Kernel")
        .def(py::init(&make_kernel), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg(), py::arg("amplitudes") = py::none())
        .def("encode", &encode)
        .def("start", &start)
        .def("weigh", &weigh)
        .def("declip", &declip_frame)
        .def("demodulate",
             [](Shared& k, double step, double v_x) {
                 return k.run([&] { return k->demodulate(step, v_x); });
             })
        .def("project",
             [](Shared& k, double post, double pri) { k.run([&] { k->project(post, pri); }); })
        .def("decide", &decide_frame)
        .def("observations", &observations)
        .def("prior", &prior)
        .def("keep",
             [](Shared& k) {
                 const std::lock_guard lock(k.mutex);
                 k->keep();
             })
        .def("restore", [](Shared& k) { k.run([&] { k->restore(); }); })
        .def("residual", &residual);
    module.def("declip", &declip_samples);
    module.def("simd_targets", &simd_targets);
    module.def("simd_target", &simd_target);
    module.def("select_simd_target", &select_simd_target);
}
