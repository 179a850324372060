// SPDX-License-Identifier: GPL-3.0-or-later
// What the bindings of the decoder and of the modem share.
#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <complex>
#include <cstdint>
#include <memory>
#include <mutex>

namespace py = pybind11;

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

// The lock keeps memory safe even if two threads share an object.
template <class T>
struct Shared {
    explicit Shared(std::unique_ptr<T> made) : object(std::move(made)) {}
    T* operator->() { return object.get(); }
    template <class Work>
    auto run(Work work) {
        const py::gil_scoped_release release;
        const std::lock_guard lock(mutex);
        return work();
    }
    std::unique_ptr<T> object;
    std::mutex mutex;
};

struct Complexes {
    explicit Complexes(const py::buffer& array) : parts(array) {
        if (parts.size() % 2) throw py::value_error("expected pairs of I and Q");
    }
    const std::complex<float>* data() const {
        return reinterpret_cast<const std::complex<float>*>(parts.data());
    }
    size_t size() const { return parts.size() / 2; }
    std::vector<std::complex<float>> copy() const { return {data(), data() + size()}; }

    View<float> parts;
};

void bind_transmitter(py::module_& module);
void bind_receiver(py::module_& module);
