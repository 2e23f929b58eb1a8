/* Names for code addresses: from a module's file or its debug file, or else from what it exports. */
#pragma once

#include "inspector/target/image_parts.h"

/* The function whose bytes cover `address`, or null. The nearest symbol is never taken on trust: in a
 * stripped binary it usually belongs to another function. The name lives in the image. */
const char *module_function_at(struct image *image, struct module *module, address_t address);

void function_table_destroy(struct function_table *table);
