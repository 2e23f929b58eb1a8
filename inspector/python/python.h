/* The reader for unmodified CPython 3.11 to 3.14. */
#pragma once

#include "inspector/graph/reader.h"

extern const struct reader python_reader;
