/* The reader for stock PHP, 7.4 to 8.5. docs/php.md says what it reads. */
#pragma once

#include "inspector/graph/reader.h"

extern const struct reader php_reader;
