/* The programs and libraries in an image, read from their loaded headers. */
#pragma once

#include "inspector/target/image_internal.h"

/* This many bytes at the start of a module identify it, because they include the build id. */
enum { MODULE_HEADER_SIZE = SMALLEST_PAGE };

/* Null if the address is in no module. */
struct module *image_module_at(struct image *image, address_t address);

/* The number of entries in the module's dynamic symbol table. */
uint32_t module_symbol_count(struct image *image, const struct module *module);

/* Whether the open file starts with the page that the module was loaded from, build id and all. */
bool module_matches_file(struct image *image, const struct module *module, int file);
/* Like module_matches_file, given the loaded first page. Stripping a file does not change the answer. */
bool header_matches_file(const void *loaded, int file);

/* The name of the function whose bytes cover `address`, or null. Names come from the module's file or its
 * debug file, or else from its exported symbols. The nearest symbol is never used as a guess: in a stripped
 * binary it usually belongs to another function. The image owns the name. */
const char *module_function_at(struct image *image, struct module *module, address_t address);

/* Finds a function or a variable in the symbol table of the module's file or its debug file. */
bool module_file_symbol(struct image *image, struct module *module, const char *name,
                        struct file_symbol *symbol);

/* Adds to the image's `file_symbols` all that are global, of each module whose file is searched. False if
 * memory ran out. */
bool image_keep_file_symbols(struct image *image);

void function_table_destroy(struct function_table *table);
