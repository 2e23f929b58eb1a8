/* Where one version of PHP keeps things, and how it behaves. */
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
    uint32_t sizeof_spl_sub_iterator;
    uint32_t packed_stride; /* the size of an element of a packed array */
    uint8_t major, minor;

    bool
        map_ptr_is_direct; /* a ZEND_MAP_PTR field that has no offset holds the value, and no pointer to it */
    bool fake_closures_share_statics; /* a closure that is made from a named function uses its static
                                         variables */
    bool filter_callback_is_inline;   /* a CallbackFilterIterator holds its callback in place */
    bool destructor_drops_iterator;   /* an IteratorIterator releases its cursor when it is destructed */
    bool notifier_is_fcall_cache;     /* a stream context holds its callback as a zend_fcall_info_cache */
    bool autoloaders_in_module;       /* their table is among SPL's globals */
    bool has_named_arguments;
    bool has_gc_timings;                 /* zend_gc_globals has its statistics */
    bool opline_stays_at_yield;          /* and not on the instruction after it */
    bool outermost_generator_owns_chain; /* in a chain of `yield from`, the outermost generator holds all
                                            others */

    /* What PHP's own collector follows. */
    bool gc_follows_iterators, gc_has_ephemerons;
    bool gc_follows_dual_iterator_state; /* the cursor, value and key of an IteratorIterator */
};

/* False for a version that is not read. */
bool php_layout_init(unsigned long major, unsigned long minor, struct php_layout *layout);
