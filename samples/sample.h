/* What the samples share: option parsing, and exiting when an allocation fails. */
#ifndef UNKNOT_SAMPLE_H
#define UNKNOT_SAMPLE_H

#include <unknot/gc.h>

#define SAMPLE_HEAP_OPTIONS "[--mode=counted|one-bit] [--explicit=lazy-bump|in-heap|malloc]"

/* Each parser returns whether `word` is its option, with a valid value. */
bool parse_heap_option(const char *word, struct uk_options *options);
bool parse_number_option(const char *word, const char *name, unsigned long *number);

/* These end the program with a message if the step failed. */
struct uk_heap *need_heap(const struct uk_options *options);
const struct uk_class *need_class(const struct uk_class *type);
void need(struct uk_heap *heap, bool succeeded);
uk_value need_value(struct uk_heap *heap, uk_value value);
void *need_memory(struct uk_heap *heap, void *memory);

/* Waits a moment for standard input, and returns whether it has ended. */
bool input_has_ended(void);

#endif
