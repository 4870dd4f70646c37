#include <gnuradio/nksvd/line_estimator.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using gr::nksvd::line_estimator;
using Settings = line_estimator::settings;

PYBIND11_MODULE(gr_nksvd, module) {
  py::module_::import("gnuradio.gr");  // It has the base classes.
  py::class_<line_estimator, gr::sync_block, gr::block, gr::basic_block, line_estimator::sptr>(
      module, "line_estimator",
      "Sends the lines in each frame as a dictionary on the port `lines`. Further keywords are "
      "options of nksvd's C interface.")
      .def(py::init([](int frame, int hop, double sample_rate, int antennas, bool real,
                       decltype(Settings::band) band, decltype(Settings::array) array,
                       const py::kwargs& keywords) {
             Settings given{frame,           hop, sample_rate, antennas, real, std::move(band),
                            std::move(array)};
             for (const auto& [key, value] : keywords) {
               const auto name = key.cast<std::string>();
               if (py::isinstance<py::str>(value)) {
                 given.options[name] = value.cast<std::string>();
               } else if (!value.is_none()) {
                 given.options[name] = py::float_(value.cast<py::object>()).cast<double>();
               }
             }
             return line_estimator::make(given);
           }),
           py::arg("frame") = Settings().frame, py::arg("hop") = 0, py::arg("sample_rate") = 1,
           py::arg("antennas") = 1, py::arg("real") = false, py::arg("band") = py::tuple(),
           py::arg("array") = py::tuple());
}
