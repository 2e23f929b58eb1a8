/* Looks at PHP in a process that has not been copied. The probe is a `struct php_probe`. */
#pragma once

#include "inspector/graph/reader.h"

void *php_create_probe(struct image *image, int32_t thread);
enum readiness php_readiness(const void *probe, struct image *image);
struct collector_probe php_collector_probe(const void *probe, struct image *image);
