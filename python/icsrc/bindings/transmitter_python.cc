// SPDX-License-Identifier: GPL-3.0-or-later
// The transmitter's part of gnuradio.icsrc._kernel. Complex arrays come as float32 views.
#include <gnuradio/icsrc/transmitter.h>

#include "shared.h"

using namespace gr::icsrc;

namespace {

auto make_limiter(size_t sps, size_t clip_sps, const py::buffer& pulse, const py::buffer& low_pass,
                  size_t delay, size_t reach, const std::vector<float>& gains, float clip_level) {
    return std::make_unique<Shared<Limiter>>(
        Limiter::make({sps, clip_sps, Complexes(pulse).copy(), View<float>(low_pass).copy(), delay,
                       reach, gains, clip_level}));
}

py::object limit(Shared<Limiter>& limiter, const py::buffer& array, size_t period) {
    const Complexes symbols(array);
    return filled_array<float>(2 * limiter->samples_for(symbols.size()), [&](float* out) {
        auto* samples = reinterpret_cast<std::complex<float>*>(out);
        limiter.run([&] { limiter->run(symbols.data(), symbols.size(), period, samples); });
    });
}

}  // namespace

void bind_transmitter(py::module_& module) {
    py::class_<Shared<Limiter>>(module, "Limiter").def(py::init(&make_limiter)).def("run", &limit);
}
