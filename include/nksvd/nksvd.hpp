// Line spectral estimation by Cubic NK-SVD. Start at nksvd::Estimator.
#pragma once

#include "nksvd/analysis.hpp"
#include "nksvd/devices.hpp"
#include "nksvd/estimator.hpp"
#include "nksvd/fields.hpp"
#include "nksvd/radar.hpp"
#include "nksvd/simulate.hpp"
#include "nksvd/trials.hpp"
