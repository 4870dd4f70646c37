#pragma once

/// Marks the library's public symbols; all others are hidden.
#define NKSVD_API __attribute__((visibility("default")))
