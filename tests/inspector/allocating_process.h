/* Runs tests/targets/allocations.c, and takes each kind of image of it. Any failure fails the test. */
#pragma once

#include "inspector/target/image.h"
#include "tests/targets/allocations.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define ALLOCATIONS TARGETS "/allocations"

/* The command may begin with settings of the environment. One process runs at a time. */
const struct allocation_report *start_allocating(const char *command);
/* A teardown function for cmocka. */
int stop_allocating(void **state);

/* A figure from one of the process's files in /proc, such as "RssAnon:" in "status". */
uint64_t kernel_bytes(const char *file, const char *label);

/* The caller owns these images. A snapshot is saved from a capture that nothing has read. */
struct image *take_capture(void);
struct image *take_snapshot(void);
struct image *take_core(void);
/* Destroys `image`. */
struct image *save_and_reopen(struct image *image);
