// MATLAB's arrays, through the part of the MEX interface that Octave has too: the one that keeps
// real and imaginary parts apart.
#pragma once

#include <mex.h>

#include <algorithm>
#include <string>
#include <vector>

#include "../handles.hpp"

namespace nksvd::binding {

using Extents = std::vector<std::ptrdiff_t>;

/// The interpreter frees the result when the MEX function returns.
inline const mxArray* call(const char* function, const mxArray* first,
                           const mxArray* second = nullptr) {
  mxArray* in[] = {const_cast<mxArray*>(first), const_cast<mxArray*>(second)};
  mxArray* out = nullptr;
  if (mexCallMATLABWithTrap(1, &out, second == nullptr ? 1 : 2, in, function) != nullptr)
    throw Failure(std::string("the call of ") + function + " failed", NKSVD_INTERNAL_ERROR);
  return out;
}

inline bool is_text(const mxArray* array) { return mxIsChar(array) || mxIsClass(array, "string"); }

inline std::string text_of(const mxArray* array) {
  array = mxIsChar(array) ? array : call("char", array);
  std::string text(4 * mxGetNumberOfElements(array) + 1, '\0');
  mxGetString(array, text.data(), static_cast<mwSize>(text.size()));
  text.resize(text.find('\0'));
  return text;
}

/// A full array of doubles, or of singles where they are allowed.
inline const mxArray* numbers(const mxArray* array, const std::string& name,
                              bool may_be_complex = false, bool may_be_single = false) {
  if (!(mxIsNumeric(array) || mxIsLogical(array)) || (mxIsComplex(array) && !may_be_complex))
    throw Failure(name + " must hold " + (may_be_complex ? "numbers" : "real numbers"));
  if (mxIsSparse(array)) array = call("full", array);
  return mxIsDouble(array) || (may_be_single && mxIsSingle(array)) ? array : call("double", array);
}

inline Extents extents_of(const mxArray* array) {
  return {mxGetDimensions(array), mxGetDimensions(array) + mxGetNumberOfDimensions(array)};
}

inline bool is_vector(const mxArray* array) {
  return mxGetNumberOfDimensions(array) == 2 && (mxGetM(array) == 1 || mxGetN(array) == 1);
}

/// With its first axes in the opposite order, so that those are row-major.
inline const mxArray* row_major(const mxArray* array, int axes) {
  const int rank = std::max(axes, static_cast<int>(mxGetNumberOfDimensions(array)));
  mxArray* const order = mxCreateDoubleMatrix(1, rank, mxREAL);
  for (int axis = 0; axis < rank; ++axis)
    mxGetPr(order)[axis] = axis < axes ? axes - axis : axis + 1;
  return call("permute", array, order);
}

/// Each real part, followed by its imaginary part.
template <class Real>
const Real* interleaved(const mxArray* array) {
  const auto* real = static_cast<const Real*>(mxGetData(array));
  const auto* imaginary =
      mxIsComplex(array) ? static_cast<const Real*>(mxGetImagData(array)) : nullptr;
  const std::size_t count = mxGetNumberOfElements(array);
  auto* both = static_cast<Real*>(mxMalloc(2 * count * sizeof(Real) + 1));
  for (std::size_t i = 0; i < count; ++i) {
    both[2 * i] = real[i];
    both[2 * i + 1] = imaginary == nullptr ? 0 : imaginary[i];
  }
  return both;
}

/// The rows of one problem. The first `counted` columns are indices, which here start at 1.
inline mxArray* matrix_of(const nksvd_field& field, std::ptrdiff_t problem, int counted) {
  const std::ptrdiff_t rows = field.starts[problem + 1] - field.starts[problem];
  const int parts = field.is_complex != 0 ? 2 : 1;
  mxArray* const matrix =
      mxCreateDoubleMatrix(rows, field.columns, parts == 2 ? mxCOMPLEX : mxREAL);
  for (int part = 0; part < parts && rows > 0; ++part) {
    const double* const from = field.values + field.starts[problem] * field.columns * parts + part;
    double* const to = part == 0 ? mxGetPr(matrix) : mxGetPi(matrix);
    for (std::ptrdiff_t i = 0; i < rows * field.columns; ++i)
      to[i] = from[(i % rows * field.columns + i / rows) * parts] + (i / rows < counted ? 1 : 0);
  }
  return matrix;
}

}  // namespace nksvd::binding
