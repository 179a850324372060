// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::icsrc {

// The SIMD targets that were built and that this processor can run, best first.
std::vector<std::string> simd_targets();

// The target in use: the best one, unless another was selected.
std::string simd_target();

// For tests and benchmarks; no kernel may be running. Throws std::invalid_argument.
void select_simd_target(const std::string& name);

}  // namespace gr::icsrc
