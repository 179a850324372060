// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/icsrc/targets.h>

#include <hwy/highway.h>
#include <stdexcept>

namespace gr::icsrc {
namespace {

// Asked once, since Highway reports only the selected target after a selection.
const std::vector<int64_t>& runnable() {
    // A lone target is always the one that runs, whatever Highway makes of the processor.
    static const auto targets = HWY_TARGETS == HWY_STATIC_TARGET
                                    ? std::vector<int64_t>{HWY_STATIC_TARGET}
                                    : hwy::SupportedAndGeneratedTargets();
    return targets;
}

size_t selected = 0;

}  // namespace

std::vector<std::string> simd_targets() {
    std::vector<std::string> names;
    for (int64_t target : runnable()) names.emplace_back(hwy::TargetName(target));
    return names;
}

std::string simd_target() { return simd_targets().at(selected); }

void select_simd_target(const std::string& name) {
    for (size_t i = 0; i < runnable().size(); ++i) {
        if (name != hwy::TargetName(runnable()[i])) continue;
        hwy::SetSupportedTargetsForTest(runnable()[selected = i]);
        return;
    }
    throw std::invalid_argument("this processor cannot run the SIMD target " + name);
}

}  // namespace gr::icsrc
