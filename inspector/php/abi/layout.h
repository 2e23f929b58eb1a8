/* The struct offsets of one version of PHP, and the ways in which its behaviour differs from the others. */
#pragma once

#include "inspector/php/abi/private_offsets.h"
#include "inspector/php/abi/public_offsets.h"

#include <stdbool.h>

enum { WORD = 8 };
enum { OP_OPERAND_COUNT = 3 };   /* op1, op2 and result */
enum { EXCEPTION_OP_COUNT = 3 }; /* in zend_executor_globals.exception_op */

struct php_layout {
#define VARIES(name, ...) uint32_t name;
#include "inspector/php/abi/versioned_offsets.h"
#undef VARIES
    /* No header declares these structs. */
    uint32_t sizeof_spl_sub_iterator, zend_mm_chunk__free_pages, sizeof_zend_mm_huge_list;
    uint32_t packed_stride; /* the size of an element of a packed array */
    uint8_t major, minor;

    /* A ZEND_MAP_PTR field that is not an offset holds the value itself, rather than a pointer to it. */
    bool map_ptr_is_direct;
    /* A closure made from a named function (a "fake closure") shares that function's static variables. */
    bool fake_closures_share_statics;
    bool closure_this_is_pointer; /* rather than a zval */
    /* A CallbackFilterIterator embeds its callback, rather than pointing at a separate allocation. */
    bool filter_callback_is_inline;
    /* An IteratorIterator releases its inner zend_object_iterator in its destructor. */
    bool destructor_drops_iterator;
    /* A stream context holds its notification callback as a zend_fcall_info_cache, rather than a zval. */
    bool notifier_is_fcall_cache;
    bool autoloaders_in_module; /* the table of autoloaders is in SPL's module globals */
    bool autoloader_is_fcall_cache, output_handler_is_fcall_cache;
    /* zend_call_function() holds a reference to $this in a C variable, for the length of the call. */
    bool c_caller_holds_this;
    bool has_named_arguments;
    bool has_gc_timings; /* zend_gc_globals records the time spent collecting */
    /* A suspended generator's opline points at its yield, rather than at the next instruction. */
    bool opline_stays_at_yield;
    /* In a chain of `yield from`, the outermost generator holds a reference to each of the others. */
    bool outermost_generator_owns_chain;

    /* PHP's collector follows what a zend_object_iterator holds. */
    bool gc_follows_iterators;
    /* PHP's collector frees a WeakMap entry whose key is reachable only from its own value. */
    bool gc_has_ephemerons;
    /* PHP's collector follows an IteratorIterator's inner zend_object_iterator, current value and key. */
    bool gc_follows_dual_iterator_state;
};

/* Returns false for a version of PHP that is not supported. */
bool php_layout_init(unsigned long major, unsigned long minor, struct php_layout *layout);
/* The offsets are those of x86-64. This moves the few that come after a `struct stat`. */
void php_layout_set_stat_size(struct php_layout *layout, uint32_t size);
