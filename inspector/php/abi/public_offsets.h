/* What PHP's installed headers declare, and is the same in every version that has it, on 64-bit Linux.
 *
 * The names are PHP's own, so that grep leads from its source to ours: `zend_array__nNumUsed` is
 * offsetof(zend_array, nNumUsed), each further `__` is a dot, and `sizeof_zval` is sizeof(zval).
 * tests/e2e/test_php_headers.py checks every one against the real headers. */
#pragma once

#include <stdint.h>

/* ---- Values ---- */

enum zend_type {
    IS_UNDEF = 0,
    IS_NULL = 1,
    IS_FALSE = 2,
    IS_TRUE = 3,
    IS_LONG = 4,
    IS_DOUBLE = 5,
    IS_STRING = 6,
    IS_ARRAY = 7,
    IS_OBJECT = 8,
    IS_RESOURCE = 9,
    IS_REFERENCE = 10,
    IS_CONSTANT_AST = 11,
};
enum { zval__value__obj = 0, zval__u1__type_info = 8, zval__u2__opline_num = 12, sizeof_zval = 16 };

/* In a zval's type_info. */
enum { Z_TYPE_MASK = 0xff, Z_REFCOUNTED_BIT = 0x100 };

/* The header of every counted value. */
enum { zend_refcounted_h__refcount = 0, zend_refcounted_h__u__type_info = 4, sizeof_zend_refcounted_h = 8 };

/* In that header's type_info. */
enum {
    GC_TYPE_MASK = 0xf,
    GC_NOT_COLLECTABLE = 1 << 4, /* in 7.4 this bit is GC_COLLECTABLE */
    GC_PROTECTED = 1 << 5,
    GC_IMMUTABLE = 1 << 6,
    GC_PERSISTENT = 1 << 7,
    IS_OBJ_DESTRUCTOR_CALLED = 1 << 8,
    IS_OBJ_FREE_CALLED = 1 << 9,
    GC_FLAGS_MASK = 0x3f0,
};
enum { zend_string__len = 16, zend_string__val = 24 };
enum { zend_reference__val = 8, zend_reference__sources = 24, sizeof_zend_reference = 32 };
enum { zend_rsrc_list_dtors_entry__type_name = 16 };
enum {
    zend_array__u__flags = 8,
    zend_array__nTableMask = 12,
    zend_array__arData = 16,
    zend_array__nNumUsed = 24,
    zend_array__nNumOfElements = 28,
    zend_array__nTableSize = 32,
    zend_array__pDestructor = 48,
    sizeof_zend_array = 56,
};
enum {
    HASH_FLAG_PACKED = 1 << 2,
    HASH_FLAG_UNINITIALIZED = 1 << 3,
    HASH_FLAG_STATIC_KEYS = 1 << 4,
    HT_MIN_SIZE = 8,
};
enum { Bucket__val__u2__next = 12, Bucket__h = 16, Bucket__key = 24, sizeof_Bucket = 32 };
enum {
    zend_object__handle = 8,
    zend_object__extra_flags = 12,
    zend_object__ce = 16,
    zend_object__handlers = 24,
    zend_object__properties = 32,
    zend_object__properties_table = 40,
};
#define IS_OBJ_LAZY_UNINITIALIZED (UINT32_C(1) << 31)
#define IS_OBJ_LAZY_PROXY (UINT32_C(1) << 30)
enum { zend_object_handlers__offset = 0, zend_object_handlers__free_obj = 8 };
enum { zend_objects_store__object_buckets = 0, zend_objects_store__top = 8, OBJ_BUCKET_INVALID = 1 };

/* ---- The allocator ---- */

enum {
    ZEND_MM_CHUNK_SIZE = 2 << 20,
    ZEND_MM_PAGE_SIZE = 4096,
    ZEND_MM_PAGES = 512,
    ZEND_MM_MAX_SMALL_SIZE = 3072,
    ZEND_MM_ALIGNMENT_LOG2 = 3,
};

/* ---- Classes and functions ---- */

enum { ZEND_INTERNAL_FUNCTION = 1, ZEND_USER_FUNCTION = 2, ZEND_EVAL_CODE = 4 };
enum { ZEND_INTERNAL_CLASS = 1, ZEND_USER_CLASS = 2 };
enum {
    zend_class_entry__type = 0,
    zend_class_entry__name = 8,
    zend_class_entry__parent = 16,
    zend_class_entry__ce_flags = 28,
};
enum { zend_class_mutable_data__default_properties_table = 0, zend_class_mutable_data__constants_table = 8 };

/* A zend_class_constant has `attributes` and `ce` in the same places. */
enum {
    zend_property_info__offset = 0,
    zend_property_info__flags = 4,
    zend_property_info__name = 8,
    zend_property_info__attributes = 24,
    ZEND_PROPERTY_HOOK_COUNT = 2,
};
enum {
    ZEND_ACC_PUBLIC = 1 << 0,
    ZEND_ACC_PRIVATE = 1 << 2,
    ZEND_ACC_STATIC = 1 << 4,
    ZEND_ACC_READONLY = 1 << 7,
    ZEND_ACC_HAS_RETURN_TYPE = 1 << 13,
};

/* A zend_internal_function has these fields at the same offsets. */
enum {
    zend_op_array__type = 0,
    zend_op_array__fn_flags = 4,
    zend_op_array__function_name = 8,
    zend_op_array__scope = 16,
    zend_op_array__num_args = 32,
    zend_op_array__arg_info = 40,
};
enum { zend_arg_info__type = 8, zend_type__type_mask = 8 /* since 8.0 */ };
enum { zend_constant__name = 16 };

/* ---- Compiled code, and frames ---- */

enum {
    zend_op__op1 = 8,
    zend_op__op2 = 12,
    zend_op__result = 16,
    zend_op__extended_value = 20,
    zend_op__lineno = 24,
    zend_op__opcode = 28,
    zend_op__op1_type = 29,
    zend_op__op2_type = 30,
    zend_op__result_type = 31,
    sizeof_zend_op = 32,
};
enum { IS_UNUSED = 0, IS_CONST = 1, IS_TMP_OR_VAR = 2 | 4, IS_CV = 8 };
enum { ZEND_FETCH_CLASS_PARENT = 2, ZEND_FETCH_CLASS_MASK = 0xf, ZEND_FETCH_GLOBAL = 1 << 1 };
enum { ZEND_EVAL = 1, ZEND_INCLUDE = 2, ZEND_REQUIRE = 8 };
enum opcode {
    ZEND_CONCAT = 8,
    ZEND_ASSIGN = 22,
    ZEND_ASSIGN_DIM = 23,
    ZEND_ASSIGN_OBJ = 24,
    ZEND_ASSIGN_STATIC_PROP = 25,
    ZEND_ASSIGN_OP = 26,
    ZEND_ASSIGN_DIM_OP = 27,
    ZEND_ASSIGN_OBJ_OP = 28,
    ZEND_ASSIGN_STATIC_PROP_OP = 29,
    ZEND_ASSIGN_REF = 30,
    ZEND_ASSIGN_OBJ_REF = 32,
    ZEND_ASSIGN_STATIC_PROP_REF = 33,
    ZEND_JMP = 42,
    ZEND_JMPZ = 43,
    ZEND_JMPNZ = 44,
    ZEND_JMPZNZ = 45,
    ZEND_JMPZ_EX = 46,
    ZEND_JMPNZ_EX = 47,
    ZEND_SEND_VAR_NO_REF_EX = 50,
    ZEND_FAST_CONCAT = 53,
    ZEND_ROPE_END = 56,
    ZEND_INIT_FCALL_BY_NAME = 59,
    ZEND_DO_FCALL = 60,
    ZEND_INIT_FCALL = 61,
    ZEND_RETURN = 62,
    ZEND_RECV = 63,
    ZEND_RECV_INIT = 64,
    ZEND_SEND_VAL = 65,
    ZEND_SEND_VAR_EX = 66,
    ZEND_SEND_REF = 67,
    ZEND_NEW = 68,
    ZEND_INIT_NS_FCALL_BY_NAME = 69,
    ZEND_FREE = 70,
    ZEND_INCLUDE_OR_EVAL = 73,
    ZEND_FE_RESET_R = 77,
    ZEND_FE_FETCH_R = 78,
    ZEND_EXIT = 79,
    ZEND_FETCH_R = 80,
    ZEND_FETCH_DIM_R = 81,
    ZEND_FETCH_OBJ_R = 82,
    ZEND_FETCH_W = 83,
    ZEND_FETCH_DIM_W = 84,
    ZEND_FETCH_OBJ_W = 85,
    ZEND_FETCH_RW = 86,
    ZEND_FETCH_DIM_RW = 87,
    ZEND_FETCH_OBJ_RW = 88,
    ZEND_FETCH_FUNC_ARG = 92,
    ZEND_FETCH_DIM_FUNC_ARG = 93,
    ZEND_FETCH_OBJ_FUNC_ARG = 94,
    ZEND_SEND_VAR_NO_REF = 106,
    ZEND_THROW = 108,
    ZEND_RETURN_BY_REF = 111,
    ZEND_INIT_METHOD_CALL = 112,
    ZEND_INIT_STATIC_METHOD_CALL = 113,
    ZEND_SEND_VAL_EX = 116,
    ZEND_SEND_VAR = 117,
    ZEND_INIT_USER_CALL = 118,
    ZEND_SEND_ARRAY = 119,
    ZEND_SEND_USER = 120,
    ZEND_VERIFY_RETURN_TYPE = 124,
    ZEND_FE_RESET_RW = 125,
    ZEND_FE_FETCH_RW = 126,
    ZEND_FE_FREE = 127,
    ZEND_INIT_DYNAMIC_CALL = 128,
    ZEND_DO_ICALL = 129,
    ZEND_DO_UCALL = 130,
    ZEND_DO_FCALL_BY_NAME = 131,
    ZEND_OP_DATA = 137,
    ZEND_MAKE_REF = 140,
    ZEND_HANDLE_EXCEPTION = 149,
    ZEND_ASSERT_CHECK = 151,
    ZEND_JMP_SET = 152,
    ZEND_UNSET_CV = 153,
    ZEND_DISCARD_EXCEPTION = 159,
    ZEND_YIELD = 160,
    ZEND_GENERATOR_RETURN = 161,
    ZEND_FAST_CALL = 162,
    ZEND_FAST_RET = 163,
    ZEND_SEND_UNPACK = 165,
    ZEND_YIELD_FROM = 166,
    ZEND_BIND_GLOBAL = 168,
    ZEND_COALESCE = 169,
    ZEND_FETCH_STATIC_PROP_R = 173,
    ZEND_FETCH_STATIC_PROP_W = 174,
    ZEND_FETCH_STATIC_PROP_RW = 175,
    ZEND_FETCH_STATIC_PROP_FUNC_ARG = 177,
    ZEND_FETCH_THIS = 184,
    ZEND_SEND_FUNC_ARG = 185,
    ZEND_SWITCH_LONG = 187,
    ZEND_SWITCH_STRING = 188,
    ZEND_MATCH = 195,
    ZEND_MATCH_ERROR = 197,
    ZEND_JMP_NULL = 198,
    ZEND_CHECK_UNDEF_ARGS = 199,
    ZEND_CALLABLE_CONVERT = 202,
    ZEND_BIND_INIT_STATIC_OR_JMP = 203,
    ZEND_FRAMELESS_ICALL_2 = 206,
    ZEND_FRAMELESS_ICALL_3 = 207,
    ZEND_JMP_FRAMELESS = 208,
    ZEND_INIT_PARENT_PROPERTY_HOOK_CALL = 209,
    ZEND_CALLABLE_CONVERT_PARTIAL = 212,
    ZEND_SEND_PLACEHOLDER = 213,
};

/* A live range is the span of instructions over which a temporary holds a value. */
enum {
    zend_live_range__var = 0,
    zend_live_range__start = 4,
    zend_live_range__end = 8,
    sizeof_zend_live_range = 12,
};
enum { ZEND_LIVE_TMPVAR = 0, ZEND_LIVE_LOOP = 1, ZEND_LIVE_NEW = 4, ZEND_LIVE_MASK = 7 };
enum {
    zend_try_catch_element__finally_op = 8,
    zend_try_catch_element__finally_end = 12,
    sizeof_zend_try_catch_element = 16,
};
enum {
    zend_execute_data__opline = 0,
    zend_execute_data__call = 8,
    zend_execute_data__return_value = 16,
    zend_execute_data__func = 24,
    zend_execute_data__This = 32,
    zend_execute_data__This__u1__type_info = 40,
    zend_execute_data__This__u2__num_args = 44,
    zend_execute_data__prev_execute_data = 48,
    zend_execute_data__symbol_table = 56,
    zend_execute_data__extra_named_params = 72,
    ZEND_CALL_FRAME_BYTES = 80, /* the variables follow */
};
enum {
    ZEND_CALL_CODE = 1 << 16, /* the frame runs a file or an eval() */
    ZEND_CALL_TOP = 1 << 17,  /* the frame was called from C code */
    ZEND_CALL_FREE_EXTRA_ARGS = 1 << 19,
    ZEND_CALL_HAS_SYMBOL_TABLE = 1 << 20,
    ZEND_CALL_RELEASE_THIS = 1 << 21,
    ZEND_CALL_CLOSURE = 1 << 22,
    ZEND_CALL_GENERATOR = 1 << 24,
    ZEND_CALL_DYNAMIC = 1 << 25,
    ZEND_CALL_HAS_EXTRA_NAMED_PARAMS = 1 << 27,
};
enum { zend_vm_stack__top = 0, zend_vm_stack__end = 8, zend_vm_stack__prev = 16 };
enum { ZEND_GENERATOR_CURRENTLY_RUNNING = 1 };
enum {
    zend_fiber__context__handle = 64, /* the native stack pointer of a suspended fiber */
    ZEND_FIBER_STATUS_SUSPENDED = 2,
};

/* ---- Callbacks, iterators and streams ---- */

enum {
    zend_fcall_info__function_name = 8,
    zend_fcall_info__params = 32,
    zend_fcall_info__object = 40,
    zend_fcall_info__param_count = 48, /* since 8.0, as is the size */
    sizeof_zend_fcall_info = 64,
};
enum {
    zend_fcall_info_cache__object = 24,
    zend_fcall_info_cache__closure = 32, /* since 8.3, as is the size */
    sizeof_zend_fcall_info_cache = 40,
};
enum { php_output_handler__flags = 8, php_output_handler__func = 72, PHP_OUTPUT_HANDLER_USER = 1 };
enum { php_output_handler__buffer__data = 24, php_output_handler__buffer__used = 40 };

/* The iterator that foreach creates for a Traversable. */
enum { zend_object_iterator__data = 56, zend_object_iterator__funcs = 72, sizeof_zend_object_iterator = 88 };
enum { zend_user_iterator__value = 96, sizeof_zend_user_iterator = 112 };
enum {
    zend_object_iterator_funcs__valid = 8,
    zend_object_iterator_funcs__invalidate_current = 48,
    zend_object_iterator_funcs__get_gc = 56,
};
enum {
    php_stream__ops = 0,
    php_stream__abstract = 8,
    php_stream__readfilters = 16,
};
enum { php_stream_ops__label = 32 };
enum { php_stream_filter__abstract = 8, php_stream_filter__next = 24 };
enum { php_stream_notifier__ptr = 16 };
enum {
    php_stream_context__notifier = 0,
    php_stream_context__options = 8,
    php_stream_context__res = 24,
    sizeof_php_stream_context = 32,
};

/* ---- Globals ---- */

enum {
    zend_executor_globals__symtable_cache = 32,
    zend_executor_globals__symtable_cache_limit = 288,
    zend_executor_globals__symtable_cache_ptr = 296,
    zend_executor_globals__symbol_table = 304,
    zend_executor_globals__included_files = 360,
    zend_executor_globals__bailout = 416,
};
enum { EG_FLAGS_IN_SHUTDOWN = 1 }; /* in EG(flags), which is the byte after EG(active) */
enum {
    sapi_globals_struct__server_context = 0,
    sapi_globals_struct__request_info__request_method = 8,
    sapi_globals_struct__request_info__query_string = 16,
    sapi_globals_struct__request_info__path_translated = 40,
    sapi_globals_struct__request_info__request_uri = 48,
};
enum { zend_compiler_globals__class_table = 64 };
enum { php_basic_globals__user_shutdown_function_names = 0, php_basic_globals__putenv_ht = 8 };
enum { php_file_globals__stream_wrappers = 64, php_file_globals__stream_filters = 72 };
enum { sapi_globals_struct__sapi_headers__headers = 160 };
enum { realpath_cache_bucket__next = 24, REALPATH_CACHE_BUCKETS = 1024 };
enum { zend_ini_entry__mh_arg2 = 24, zend_ini_entry__value = 40 };
enum { zend_output_globals__flags = 52, PHP_OUTPUT_ACTIVATED = 0x100000 };
enum {
    zend_module_entry__zend_debug = 8,
    zend_module_entry__zts = 9,
    zend_module_entry__name = 32,
    zend_module_entry__version = 88,
    zend_module_entry__globals_size = 96,
    zend_module_entry__globals_ptr = 104, /* globals_id_ptr in a thread-safe build */
    /* What --enable-zend-max-execution-timers adds near the end of zend_executor_globals. */
    EXECUTION_TIMER_FIELDS_SIZE = 168,
};
enum { zend_arena__ptr = 0, zend_arena__prev = 16 };
enum {
    zend_stack__size = 0,
    zend_stack__max = 8,
    zend_stack__top = 4,
    zend_stack__elements = 16,
    sizeof_zend_stack = 24
};
enum { zend_llist__head = 0, zend_llist__count = 16, zend_llist__size = 24, sizeof_zend_llist = 56 };
enum { zend_llist_element__next = 0, zend_llist_element__prev = 8, zend_llist_element__data = 16 };
