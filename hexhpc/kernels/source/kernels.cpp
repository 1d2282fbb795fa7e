// All the compiled kernels, as one library. Each has a NumPy version that does the same.

#include "jacobian.hpp"
#include "low_modes.hpp"
#include "single_modes.hpp"
#include "strip.hpp"
