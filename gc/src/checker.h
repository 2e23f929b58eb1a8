/* Memory checkers: AddressSanitizer, LeakSanitizer and Valgrind's Memcheck. They are looked for at run time,
 * so one build of the library serves them all. Each function does nothing without its checker. */
#ifndef UNKNOT_GC_CHECKER_H
#define UNKNOT_GC_CHECKER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool uki_checker_is_present(void);
bool uki_checker_is_valgrind(void);

/* Makes any access to the bytes an error, until they are allowed again. */
void uki_checker_forbid(const void *start, size_t bytes);
void uki_checker_allow(const void *start, size_t bytes);
/* Has AddressSanitizer check a read of this word, even if the library is not instrumented. */
void uki_checker_read(const void *word);

/* A conservative scan reads words that were never written, and frames that have ended. */
void uki_checker_ignore_errors(bool ignores);
/* Returns the word, which now counts as initialised. */
uintptr_t uki_checker_vouch(uintptr_t word);

/* Tells Valgrind of a stack, so that it does not take a switch for a very large frame. Returns an id. */
uintptr_t uki_checker_add_stack(const void *low, const void *top);
void uki_checker_remove_stack(uintptr_t id);
/* Where AddressSanitizer keeps the locals of the running stack, or NULL. */
void *uki_checker_fake_stack(void);
/* Whether the word points into a frame of that fake stack. If so, gives the frame's bounds. */
bool uki_checker_fake_frame(void *fake_stack, uintptr_t word, void **begin, void **end);

#endif
