/* The request that a worker of php-fpm serves: how far it has got, and what it asks for. */
#pragma once

#include "inspector/graph/reader.h"

enum recognition php_server_probe(struct image *image, struct server_probe *probe, struct error *error);
