// Keeps exceptions on this side of the C interface.
#pragma once

#include <memory>
#include <new>
#include <stdexcept>
#include <string>

#include "nksvd/estimator.hpp"
#include "nksvd/nksvd.h"

namespace nksvd::c {

/// Keeps the message for nksvd_error_message, without allocating.
nksvd_error fail(nksvd_error error, const char* message) noexcept;

template <class Body>
nksvd_error guard(Body body) noexcept {
  try {
    body();
    return NKSVD_OK;
  } catch (const std::invalid_argument& error) {
    return fail(NKSVD_INVALID_ARGUMENT, error.what());
  } catch (const std::bad_alloc&) {
    return fail(NKSVD_OUT_OF_MEMORY, "there is not enough memory");
  } catch (const DeviceError& error) {
    return fail(NKSVD_DEVICE_ERROR, error.what());
  } catch (const Cancelled& error) {
    return fail(NKSVD_CANCELLED, error.what());
  } catch (const std::exception& error) {
    return fail(NKSVD_INTERNAL_ERROR, error.what());
  } catch (...) {
    return fail(NKSVD_INTERNAL_ERROR, "an unknown exception was thrown");
  }
}

template <class T>
T* given(T* pointer, const char* name) {
  if (pointer == nullptr) throw std::invalid_argument(std::string(name) + " is null");
  return pointer;
}

/// Leaves null in `*made` on failure, so that the caller can always destroy it.
template <class T, class Make>
nksvd_error create(T** made, Make make) noexcept {
  return guard([&] {
    *given(made, "the place for the new object") = nullptr;
    *made = std::make_unique<T>(make()).release();
  });
}

}  // namespace nksvd::c
