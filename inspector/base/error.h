/* Errors travel back to the caller as one line: what failed, why, and what to do. */
#pragma once

#include <stdbool.h>

enum error_kind {
    ERROR_FAILED,
    ERROR_USAGE,     /* the request itself was wrong */
    ERROR_BUSY,      /* the target was at a bad moment; a retry may succeed */
    ERROR_CANCELLED, /* the user asked to stop */
};

struct error {
    enum error_kind kind;
    char message[640];
};

__attribute__((format(printf, 3, 4))) void error_set(struct error *error, enum error_kind kind,
                                                     const char *format, ...);

/* If the memory budget refused the allocation, the message says how much was needed and available. */
void error_set_out_of_memory(struct error *error);
/* Leaves the error alone, and returns false, unless the budget has a refusal to report. */
bool error_set_shortage(struct error *error);

/* Each of these sets the error and evaluates to false, so that a function can end with `return FAIL(error,
 * ...)`. */
#define FAIL_AS(error, kind, ...) (error_set((error), (kind), __VA_ARGS__), false)
#define FAIL(error, ...) FAIL_AS(error, ERROR_FAILED, __VA_ARGS__)
#define FAIL_MEMORY(error) (error_set_out_of_memory(error), false)
