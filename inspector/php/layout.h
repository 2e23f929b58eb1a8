/* Where PHP keeps things on x86-64: what all versions share as constants, and the rest as a table.
 * Offsets that move between patch releases are not here. They are found from invariants, in memory.c. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { WORD = 8 };

/* ---- Values ---- */

enum zend_type {
    TYPE_UNDEFINED,
    TYPE_NULL,
    TYPE_FALSE,
    TYPE_TRUE,
    TYPE_INTEGER,
    TYPE_FLOAT,
    TYPE_STRING,
    TYPE_ARRAY,
    TYPE_OBJECT,
    TYPE_RESOURCE,
    TYPE_REFERENCE,
    TYPE_EXPRESSION,
};

enum { ZVAL_TYPE = 8, ZVAL_SIZE = 16, ZVAL_TYPE_MASK = 0xff, ZVAL_COUNTED = 0x100 };

/* The header of every counted value. */
enum { HEADER_COUNT = 0, HEADER_INFO = 4, HEADER_SIZE = 8 };
enum {
    INFO_TYPE_MASK = 0xf,
    INFO_COLLECTION_FLAG = 1 << 4, /* "collectable" in 7.4, and its opposite since */
    INFO_VISITING = 1 << 5,
    INFO_IMMUTABLE = 1 << 6,
    INFO_PERSISTENT = 1 << 7,
    INFO_WEAKLY_REFERENCED = 1 << 7,
    INFO_DESTRUCTED = 1 << 8,
    INFO_FREED = 1 << 9,
    INFO_FLAGS_MASK = 0x3f0,
};

enum { STRING_HASH = 8, STRING_LENGTH = 16, STRING_BYTES = 24 };
enum { REFERENCE_VALUE = 8, REFERENCE_SOURCES = 24, REFERENCE_SIZE = 32 };
enum { KIND_NAME = 16 }; /* in the record of a kind of resource */

enum {
    TABLE_FLAGS = 8,
    TABLE_MASK = 12,
    TABLE_DATA = 16,
    TABLE_USED = 24,
    TABLE_COUNT = 28,
    TABLE_CAPACITY = 32,
    TABLE_DESTRUCTOR = 48,
    TABLE_SIZE = 56,
};
enum { TABLE_PACKED = 1 << 2, TABLE_UNINITIALISED = 1 << 3, TABLE_INTERNED_KEYS = 1 << 4 };
enum { TABLE_LEAST_CAPACITY = 8 }; /* and always a power of two */
enum { BUCKET_NEXT = 12, BUCKET_HASH = 16, BUCKET_KEY = 24, BUCKET_SIZE = 32 };

enum {
    OBJECT_HANDLE = 8,
    OBJECT_LAZINESS = 12,
    OBJECT_CLASS = 16,
    OBJECT_HANDLERS = 24,
    OBJECT_PROPERTIES = 32,
    OBJECT_SLOTS = 40,
};
enum { HANDLERS_PREFIX = 0, HANDLERS_FREE = 8 };
enum { STORE_BUCKETS = 0, STORE_TOP = 8, STORE_CAPACITY = 12, STORE_FREE_BIT = 1 };

/* ---- Classes and functions ---- */

enum { CODE_BUILT_IN = 1, CODE_USER = 2, CODE_EVAL = 4 };

enum {
    CLASS_KIND = 0,
    CLASS_NAME = 8,
    CLASS_PARENT = 16,
    CLASS_FLAGS = 28,
    CLASS_SLOT_COUNT = 32,
    CLASS_STATIC_COUNT = 36,
    CLASS_DEFAULT_SLOTS = 40,
    CLASS_DEFAULT_STATICS = 48,
    CLASS_STATICS = 56,
    CLASS_METHODS = 64,
    CLASS_PROPERTIES = 120,
    CLASS_CONSTANTS = 176,
};
enum { MUTABLE_DEFAULT_SLOTS = 0, MUTABLE_CONSTANTS = 8 };
enum { PROPERTY_INDEX = 0, PROPERTY_FLAGS = 4, PROPERTY_NAME = 8, PROPERTY_STATIC = 1 << 4 };
enum { PROPERTY_READONLY = 1 << 7 }; /* unused before 8.1 */
enum { PROPERTY_HOOK_COUNT = 2, MEMBER_ATTRIBUTES = 24 };
enum { FUNCTION_KIND = 0, FUNCTION_FLAGS = 4, FUNCTION_NAME = 8, FUNCTION_SCOPE = 16 };
enum { FUNCTION_PARAMETER_COUNT = 32, FUNCTION_PARAMETERS = 40, FUNCTION_HAS_RETURN_TYPE = 1 << 13 };
enum { FUNCTION_IN_CLOSURE = 1 << 22 }; /* since 8.0 */
enum { CONSTANT_NAME = 16 };

enum {
    OP_OPERAND_1 = 8,
    OP_OPERAND_2 = 12,
    OP_RESULT = 16,
    OP_EXTENDED_VALUE = 20,
    OP_LINE = 24,
    OP_CODE = 28,
    OP_OPERAND_1_KIND = 29,
    OP_OPERAND_2_KIND = 30,
    OP_RESULT_KIND = 31,
    OP_SIZE = 32
};
enum { OP_OPERAND_COUNT = 3 }; /* the result is the last */
enum { OPERAND_CONSTANT = 1, OPERAND_TEMPORARY = 2 | 4 };

enum opcode {
    OP_ASSIGN = 22,
    OP_JMP = 42,
    OP_JMPZ = 43,
    OP_JMPNZ = 44,
    OP_JMPZNZ = 45,
    OP_JMPZ_EX = 46,
    OP_JMPNZ_EX = 47,
    OP_SEND_VAR_NO_REF_EX = 50,
    OP_INIT_FCALL_BY_NAME = 59,
    OP_DO_FCALL = 60,
    OP_INIT_FCALL = 61,
    OP_RETURN = 62,
    OP_RECV = 63,
    OP_RECV_INIT = 64,
    OP_SEND_VAL = 65,
    OP_SEND_VAR_EX = 66,
    OP_SEND_REF = 67,
    OP_NEW = 68,
    OP_INIT_NS_FCALL_BY_NAME = 69,
    OP_FREE = 70,
    OP_FE_RESET_R = 77,
    OP_FE_FETCH_R = 78,
    OP_EXIT = 79,
    OP_SEND_VAR_NO_REF = 106,
    OP_THROW = 108,
    OP_RETURN_BY_REF = 111,
    OP_INIT_METHOD_CALL = 112,
    OP_INIT_STATIC_METHOD_CALL = 113,
    OP_SEND_VAL_EX = 116,
    OP_SEND_VAR = 117,
    OP_INIT_USER_CALL = 118,
    OP_SEND_ARRAY = 119,
    OP_SEND_USER = 120,
    OP_VERIFY_RETURN_TYPE = 124,
    OP_FE_RESET_RW = 125,
    OP_FE_FETCH_RW = 126,
    OP_FE_FREE = 127,
    OP_INIT_DYNAMIC_CALL = 128,
    OP_DO_ICALL = 129,
    OP_DO_UCALL = 130,
    OP_DO_FCALL_BY_NAME = 131,
    OP_DATA = 137,
    OP_HANDLE_EXCEPTION = 149,
    OP_ASSERT_CHECK = 151,
    OP_JMP_SET = 152,
    OP_UNSET_CV = 153,
    OP_DISCARD_EXCEPTION = 159,
    OP_YIELD = 160,
    OP_GENERATOR_RETURN = 161,
    OP_FAST_CALL = 162,
    OP_FAST_RET = 163,
    OP_SEND_UNPACK = 165,
    OP_YIELD_FROM = 166,
    OP_COALESCE = 169,
    OP_SEND_FUNC_ARG = 185,
    OP_SWITCH_LONG = 187,
    OP_SWITCH_STRING = 188,
    OP_MATCH = 195,
    OP_MATCH_ERROR = 197,
    OP_JMP_NULL = 198,
    OP_CHECK_UNDEF_ARGS = 199,
    OP_CALLABLE_CONVERT = 202,
    OP_BIND_INIT_STATIC_OR_JMP = 203,
    OP_JMP_FRAMELESS = 208,
    OP_INIT_PARENT_HOOK_CALL = 209,
};

/* The instructions over which a temporary holds a value. */
enum { RANGE_VARIABLE = 0, RANGE_START = 4, RANGE_END = 8, RANGE_SIZE = 12 };
enum { RANGE_TEMPORARY = 0, RANGE_LOOP = 1, RANGE_NEW = 4, RANGE_KIND_MASK = 7 };
enum { TRY_FINALLY = 8, TRY_FINALLY_END = 12, TRY_SIZE = 16 };
/* The temporary in which a finally block remembers why it runs. */
enum { FINALLY_EXCEPTION = 0, FINALLY_CALLER = 12 };

enum {
    FRAME_OP = 0,
    FRAME_CALL = 8,
    FRAME_RESULT = 16,
    FRAME_FUNCTION = 24,
    FRAME_THIS = 32,
    FRAME_INFO = 40,
    FRAME_ARGUMENT_COUNT = 44,
    FRAME_PREVIOUS = 48,
    FRAME_SYMBOLS = 56,
    FRAME_NAMED_ARGUMENTS = 72,
    FRAME_SLOTS = 80,
};
enum {
    CALL_IS_FILE = 1 << 16,
    CALL_IS_FROM_C = 1 << 17,
    CALL_HAS_EXTRA_ARGUMENTS = 1 << 19,
    CALL_HAS_SYMBOLS = 1 << 20,
    CALL_HOLDS_THIS = 1 << 21,
    CALL_HOLDS_CLOSURE = 1 << 22,
    CALL_IS_GENERATOR = 1 << 24,
    CALL_HAS_NAMED_ARGUMENTS = 1 << 27,
};
enum { VM_PAGE_TOP = 0, VM_PAGE_PREVIOUS = 16, VM_PAGE_SLOTS = 32 };

/* ---- Built-in classes ---- */

enum { CLOSURE_FUNCTION = 56 };

/* These count from the generator's frame pointer, whose place is in the table. */
enum {
    GENERATOR_FROZEN_CALLS = 8,
    GENERATOR_VALUE = 16,
    GENERATOR_KEY = 32,
    GENERATOR_RESULT = 48,
    GENERATOR_SOURCE = 80,
    GENERATOR_DELEGATE = 96,
    GENERATOR_DELEGATOR_COUNT = 104,
    GENERATOR_DELEGATORS = 112,     /* a table, where there are several */
    GENERATOR_ONLY_DELEGATOR = 120, /* these two in 7.4 */
    GENERATOR_INNERMOST = 128,
};
enum { GENERATOR_RUNNING = 1 };

enum { FIBER_STACK_POINTER = 64, FIBER_STACK_BEFORE_STATUS = 8, FIBER_SUSPENDED = 2 };
enum { NATIVE_STACK_START = 0, NATIVE_STACK_SIZE = 8 };

/* A callback, as the engine's two records of one have it. */
enum {
    CALLBACK_CALLABLE = 8,
    CALLBACK_ARGUMENTS = 32,
    CALLBACK_OBJECT = 40,
    CALLBACK_ARGUMENT_COUNT = 48,
    CALLBACK_SIZE = 64
};
enum { BOUND_OBJECT = 24, BOUND_CLOSURE = 32, BOUND_SIZE = 40 };
/* An autoloader has two zvals in 7.4, and two pointers since. */
enum { AUTOLOADER_OBJECT = 8, AUTOLOADER_CLOSURE = 16, AUTOLOADER_CLOSURE_ZVAL = 24, AUTOLOADER_SIZE = 32 };
enum { OUTPUT_FLAGS = 8, OUTPUT_CALLBACK = 72, OUTPUT_IS_USERS = 1 };
/* The engine's linked list. */
enum {
    LLIST_HEAD = 0,
    LLIST_ELEMENT_SIZE = 24,
    LLIST_SIZE = 56,
    LLIST_NEXT = 0,
    LLIST_PREVIOUS = 8,
    LLIST_DATA = 16
};
enum { LAZY_INSTANCE = 0, LAZY_CALLABLE = 40, LAZY_FLAGS = 56 };
#define LAZY_UNINITIALISED (UINT32_C(1) << 31)
#define LAZY_PROXY (UINT32_C(1) << 30)

/* What foreach makes of a Traversable. */
enum {
    ITERATOR_SUBJECT = 56,
    ITERATOR_FUNCTIONS = 72,
    ITERATOR_CURRENT = 96,
    ITERATOR_WITH_CURRENT_SIZE = 112
};
enum { ITERATOR_CACHE = 88 };
enum { ITERATOR_VALID = 8, ITERATOR_INVALIDATE = 48, ITERATOR_COLLECT = 56 };
enum { HOOKED_PROPERTIES = 96, HOOKED_CURRENT = 144, HOOKED_SIZE = 160 };
enum { INTERNAL_ITERATOR_INNER = 56 };

/* These count from the start of the object's allocation, which the object itself ends. */
enum { LIST_HEAD = 0, LINK_NEXT = 8, LINK_SIZE = 32 };
enum { FIXED_COUNT = 0, FIXED_ELEMENTS = 8 };
enum { HEAP_ELEMENTS = 0, HEAP_COUNT = 32 };
enum {
    OUTER_INNER = 0,
    OUTER_ITERATOR = 32,
    OUTER_CURRENT = 40,
    OUTER_KEY = 56,
    OUTER_KIND = 80,
    OUTER_EXTRA = 88,
    OUTER_APPEND_ITERATOR = 104,
    OUTER_SIZE = 136,
};
enum {
    OUTER_CACHING = 2,
    OUTER_RECURSIVE_CACHING,
    OUTER_APPEND = 7,
    OUTER_FILTER = 10,
    OUTER_RECURSIVE_FILTER
};
enum { RECURSIVE_LEVELS = 0, RECURSIVE_DEPTH = 8, LEVEL_ITERATOR = 0, LEVEL_OBJECT = 8 };
enum { REFLECTION_SUBJECT = 0, REFLECTION_RECORD = 16, REFLECTION_SIZE = 40 };
enum { WEAK_REFERENT = 0, WEAK_KEY_SHIFT = 3 };
enum { WEAK_TAG_MASK = 3, WEAK_TAG_TABLE = 2 }; /* on what refers weakly to an object */

enum { STREAM_OPERATIONS = 0, STREAM_STATE = 8, STREAM_WRAPPER_DATA = 80, STREAM_RESOURCE = 120 };
enum { STREAM_READ_FILTERS = 16, STREAM_WRITE_FILTERS = 40, FILTER_STATE = 8, FILTER_NEXT = 24 };
enum { OPERATIONS_LABEL = 32, NOTIFIER_CALLBACK = 16 };
enum { STREAM_CONTEXT = 144, STREAM_SIZE = 208, USER_STREAM_OBJECT = 8 };
enum { CONTEXT_NOTIFIER = 0, CONTEXT_OPTIONS = 8, CONTEXT_RESOURCE = 24, CONTEXT_SIZE = 32 };

/* ---- Globals ---- */

enum { EG_SYMBOL_CACHE = 32, EG_SYMBOL_CACHE_LIMIT = 288, EG_SYMBOL_CACHE_END = 296, EG_GLOBALS = 304 };
enum { EG_BAILOUT = 416 };
/* Runs of fields that have kept their order. Each counts from a field in the table. */
enum { EG_CLASSES = 8, EG_CONSTANTS = 16, EG_VM_TOP = 24, EG_VM_PAGE = 40, EG_FRAME = 56 };
enum { EG_EXCEPTION_HANDLER = 16, EG_ERROR_HANDLERS = 56, EG_EXCEPTION_HANDLERS = 80 };
enum { EG_PREVIOUS_EXCEPTION = 8, EG_THROWING_OP = 16, EG_EXCEPTION_OPS = 24, EG_ACTIVE = 128 };
enum { EXCEPTION_OP_COUNT = 3 };
enum { CG_FUNCTIONS = 56, CG_CLASSES = 64, CG_INTERNED_STRINGS = 8 /* from the arena */ };
enum { ARENA_PREVIOUS = 16 };
enum { STACK_COUNT = 4, STACK_ELEMENTS = 16 };
enum {
    MODULE_DEBUG = 8,
    MODULE_NAME = 32,
    MODULE_VERSION = 88,
    MODULE_GLOBALS_SIZE = 96,
    MODULE_GLOBALS = 104
};
enum { BG_SHUTDOWN_FUNCTIONS = 0, SPL_AUTOLOADERS = 8 };
/* The collector's flags, in their order. */
enum { GC_RUNS = 24, GC_FREED = 28, GC_NANOSECONDS = 40 }; /* from its flags */
enum { GC_ENABLED, GC_ACTIVE, GC_PROTECTED, GC_FULL, GC_FLAG_COUNT };

/* ---- What differs between versions. An offset of 0 means that the field is absent. ---- */

struct function_layout {
    uint16_t size, attributes, cache, temporary_count, variable_count, variables, op_count, ops, statics,
        default_statics, sharers, range_count, ranges, tries, file, line, literal_count, literals, nested;
    uint32_t uses_this, is_alias; /* flags */
};

struct fiber_layout {
    uint16_t status, caller, callback, frame, result;
};

struct php_layout {
    struct function_layout function;
    uint8_t major, minor;
    uint8_t type_indirect, type_pointer;

    struct {
        uint16_t functions, resources, error_handler, store, lazy_objects, exception, weak_references;
    } eg;
    struct {
        uint16_t unclean_shutdown, arena, map_base;
    } cg;
    uint16_t get_gc; /* in an object's handlers */
    uint16_t resource_kind, resource_state;

    struct {
        uint16_t mutable_data, slot_properties, get_iterator, interfaces, traits, attributes, file;
        uint8_t guards_bit; /* the flag of a class with __get() and the like */
    } class;
    uint16_t member_class; /* the declaring class, in a property's record and in a constant's */
    uint16_t property_hooks;

    struct {
        uint16_t frame, flags;
        uint16_t function;     /* where it has one, it holds its closure until it is freed */
        uint16_t scratch;      /* a buffer for the collector, which holds nothing */
        bool rests_on_yield;   /* and not on the instruction after it */
        bool outermost_counts; /* in a chain of `yield from`, the outermost generator holds all others */
    } generator;
    struct fiber_layout fiber;
    uint16_t recursive_level_size;
    uint8_t packed_stride;

    bool map_is_direct;         /* a field with no offset into the per-request map holds the value itself */
    bool aliases_share_statics; /* a closure made from a named function uses that function's variables */
    bool filter_is_inline;      /* a CallbackFilterIterator holds its callback in place */
    bool destructor_drops_iterator;
    bool notifier_is_bound; /* a stream context holds its callback in the resolved form */
    bool autoloaders_in_module;
    bool has_named_arguments;
    bool times_collector;

    /* What PHP's own collector follows. */
    bool collects_iterators, collects_weak_entries;
    bool collects_positions; /* the cursor, value and key of an SPL iterator that wraps another */
};

/* Null for a version that is not read. */
const struct php_layout *php_layout_for(unsigned long major, unsigned long minor);
