/* Stands between the runtime and the system, and refuses memory when a test says so. A program that uses it
 * is linked with --wrap for malloc, calloc, realloc and mmap. */
#pragma once

#include <stdbool.h>

/* Asked at each request. NULL grants all. */
extern bool (*system_refuses)(void);
