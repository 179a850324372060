// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's part of gnuradio.icsrc._kernel. Complex arrays come as float32 views.
#include <gnuradio/icsrc/receiver.h>

#include "shared.h"

using namespace gr::icsrc;

namespace {

auto make_preamble_scan(size_t sps, const py::buffer& response, const py::buffer& templates,
                        size_t lead, size_t hop, size_t group, size_t window_groups,
                        double threshold, float peak_over_mean, float click, float cell,
                        float patch, float fringe, float loud) {
    return std::make_unique<Shared<PreambleScan>>(
        PreambleScan::make({{sps, View<float>(response).copy()},
                            Complexes(templates).copy(),
                            lead,
                            hop,
                            group,
                            window_groups,
                            threshold,
                            peak_over_mean,
                            click,
                            {cell, patch, fringe, loud}}));
}

py::list scan_preambles(Shared<PreambleScan>& scan, const py::buffer& array, int shift) {
    const Complexes samples(array);
    const auto found = scan.run([&] { return scan->scan(samples.data(), samples.size(), shift); });
    py::list hits;
    for (const auto& hit : found) hits.append(py::make_tuple(hit.place, hit.score, hit.mirrored));
    return hits;
}

auto make_head_scan(size_t sps, const py::buffer& response, const py::buffer& pilots, size_t first,
                    size_t spacing, const std::vector<int>& bins, size_t bin_count, size_t slack) {
    return std::make_unique<Shared<HeadScan>>(HeadScan::make({{sps, View<float>(response).copy()},
                                                              Complexes(pilots).copy(),
                                                              first,
                                                              spacing,
                                                              bins,
                                                              bin_count,
                                                              slack}));
}

py::tuple scan_head(Shared<HeadScan>& scan, const py::buffer& array, int shift) {
    const Complexes samples(array);
    const auto found = scan.run([&] { return scan->scan(samples.data(), samples.size(), shift); });
    return py::make_tuple(found.lag, found.bin, found.score);
}

auto make_clean_burst(size_t sps, size_t phases, const py::buffer& pulse, const py::buffer& known,
                      size_t preamble, size_t spacing, size_t length, size_t head_pilots,
                      size_t stretch, double max_clock, double usual_clock, double polish_snr,
                      double clear_dc) {
    return std::make_unique<Shared<CleanBurst>>(CleanBurst::make(
        {sps, phases, View<float>(pulse).copy(), Complexes(known).copy(), preamble, spacing, length,
         head_pilots, stretch, max_clock, usual_clock, polish_snr, clear_dc}));
}

py::object receive(Shared<CleanBurst>& clean, const py::buffer& array, double start,
                   double frequency) {
    const Complexes samples(array);
    std::optional<CleanBurst::Result> found;
    const py::object codeword = filled_array<float>(clean->length(), [&](float* out) {
        found = clean.run(
            [&] { return clean->receive(samples.data(), samples.size(), start, frequency, out); });
    });
    if (!found) return py::none();
    return py::make_tuple(codeword, found->first, found->clock, found->frequency, found->snr);
}

py::tuple levels(const py::buffer& array) {
    const Complexes samples(array);
    const Levels found = levels_of(samples.data(), samples.size());
    return py::make_tuple(found.top, found.power, found.at_ends);
}

}  // namespace

void bind_receiver(py::module_& module) {
    py::class_<Shared<PreambleScan>>(module, "PreambleScan")
        .def(py::init(&make_preamble_scan))
        .def("scan", &scan_preambles);
    py::class_<Shared<HeadScan>>(module, "HeadScan")
        .def(py::init(&make_head_scan))
        .def("scan", &scan_head);
    py::class_<Shared<CleanBurst>>(module, "CleanBurst")
        .def(py::init(&make_clean_burst))
        .def("receive", &receive);
    module.def("levels", &levels);
}
