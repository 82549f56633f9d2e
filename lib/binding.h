// SPDX-License-Identifier: GPL-3.0-or-later
//
// What the bindings share. Arrays cross by the buffer protocol: pybind11 2.10's array_t silently
// reads zeros under NumPy 2.

#pragma once

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>

#include <string>

namespace gr::blindsnr::binding {

namespace py = pybind11;

// An array of T, borrowed for the length of a call.
template <class T>
class Array {
public:
    Array(const char* name, const py::buffer& source, int dimensions,
          int layout = PyBUF_C_CONTIGUOUS) {
        const int writable = std::is_const_v<T> ? 0 : PyBUF_WRITABLE;
        if (PyObject_GetBuffer(source.ptr(), &view_, layout | PyBUF_FORMAT | writable)) {
            throw py::error_already_set();
        }
        const std::string type = py::format_descriptor<std::remove_const_t<T>>::format();
        if (view_.ndim != dimensions || view_.format != type) {
            PyBuffer_Release(&view_);
            throw py::value_error(std::string(name) + " must be an aligned " +
                                  std::to_string(dimensions) + "-D array of type " + type);
        }
    }
    Array(const Array&) = delete;
    Array& operator=(const Array&) = delete;
    ~Array() { PyBuffer_Release(&view_); }

    T* data() const { return static_cast<T*>(view_.buf); }
    std::ptrdiff_t stride() const { return view_.strides[0] / view_.itemsize; }
    std::size_t size(int axis) const { return static_cast<std::size_t>(view_.shape[axis]); }

private:
    Py_buffer view_;
};

inline void require(bool condition, const char* message) {
    if (!condition) throw py::value_error(message);
}

void bind_signals(py::module_& module);

}  // namespace gr::blindsnr::binding
