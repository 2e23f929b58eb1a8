/* Reads the status of PHP's collector while the process runs. */
#pragma once

#include "inspector/graph/heap.h"

/* The probe is empty unless the image has PHP in it. */
struct collector_probe php_collector_probe(struct image *image);
