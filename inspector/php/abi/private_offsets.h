/* Structs that PHP declares inside its C files, named as in public_offsets.h. No header can confirm these, so
 * the tests compare what is read through them with PHP's own collector, on a real build of each version. */
#pragma once

#include <stdint.h>

/* ---- Zend/zend_alloc.c. Fields that move between patch releases are searched for, in allocator.c ---- */

enum {
    zend_mm_chunk__heap = 0,
    zend_mm_chunk__next = 8,
    zend_mm_chunk__heap_slot = 64,
};
enum {
    zend_mm_huge_list__ptr = 0,
    zend_mm_huge_list__size = 8,
    zend_mm_huge_list__next = 16,
};
enum { ZEND_MM_BINS = 30, ZEND_MM_LRUN_PAGES_MASK = 0x3ff, ZEND_MM_SRUN_BIN_NUM_MASK = 0x1f };
#define ZEND_MM_IS_LRUN UINT32_C(0x40000000)
#define ZEND_MM_IS_SRUN UINT32_C(0x80000000)

/* ---- TSRM/TSRM.c ---- */

enum {
    tsrm_tls_entry__storage = 0,
    tsrm_tls_entry__count = 8,
    tsrm_tls_entry__thread_id = 16,
    tsrm_tls_entry__next = 24,
    sizeof_tsrm_tls_entry = 32,
};

/* ---- The rest of Zend/ ---- */

enum { GC_DEFAULT_BUF_SIZE = 16 << 10, GC_THRESHOLD_DEFAULT = 10000 };
enum {
    zend_gc_globals__buf = 0,
    zend_gc_globals__gc_enabled = 8,
    zend_gc_globals__gc_active = 9,
    zend_gc_globals__gc_protected = 10,
    zend_gc_globals__gc_full = 11,
    zend_gc_globals__first_unused = 16,
    zend_gc_globals__gc_threshold = 20,
    zend_gc_globals__buf_size = 24,
    zend_gc_globals__num_roots = 28,
    zend_gc_globals__gc_runs = 32,
    zend_gc_globals__collected = 36,
    zend_gc_globals__collector_time = 48, /* since 8.3 */
};
/* An entry of the root buffer is a pointer. Its low bits are set unless it is a possible root. */
enum { sizeof_gc_root_buffer = 8, GC_BITS = 3, GC_FIRST_ROOT = 1 };
enum { zend_closure__func = 56 };
enum { zend_fiber_stack__pointer = 0, zend_fiber_stack__size = 8 };
enum {
    zend_lazy_object_info__u__instance = 0,
    zend_lazy_object_info__u__initializer__zv = 40,
    zend_lazy_object_info__flags = 56,
};
enum {
    zend_hooked_object_iterator__declared_props = 96,
    zend_hooked_object_iterator__current_key = 128,
    zend_hooked_object_iterator__current_data = 144,
    sizeof_zend_hooked_object_iterator = 160,
};
enum { zend_internal_iterator__iter = 56 };
enum { zend_weakref__referent = 0, ZEND_WEAKREF_TAG_MASK = 3, ZEND_WEAKREF_TAG_HT = 2 };

/* ---- ext/spl. A struct that wraps an object has that object as its last field ---- */

enum { spl_ptr_llist__head = 0 };
enum {
    spl_ptr_llist_element__next = 8,
    sizeof_spl_ptr_llist_element = 32, /* a word more before 8.1 */
};
enum { spl_fixedarray__size = 0, spl_fixedarray__elements = 8 };
enum { spl_ptr_heap__elements = 0, spl_ptr_heap__count = 32 };

/* IteratorIterator, and all that derive from it. */
enum {
    spl_dual_it_object__inner__zobject = 0,
    spl_dual_it_object__inner__iterator = 32,
    spl_dual_it_object__current__data = 40,
    spl_dual_it_object__current__key = 56,
    spl_dual_it_object__dit_type = 80,
    spl_dual_it_object__u = 88,
    spl_dual_it_object__u__append__iterator = 104,
    spl_dual_it_object__std = 136, /* the minimum in any version */
};
enum {
    DIT_CachingIterator = 2,
    DIT_RecursiveCachingIterator = 3,
    DIT_AppendIterator = 7,
    DIT_CallbackFilterIterator = 10,
    DIT_RecursiveCallbackFilterIterator = 11,
};
enum { spl_recursive_it_object__iterators = 0, spl_recursive_it_object__level = 8 };
enum { spl_sub_iterator__iterator = 0, spl_sub_iterator__zobject = 8 };

/* `obj` and `closure` are pointers since 8.0. In 7.4 they are zvals, and `closure` starts a word later. */
enum { autoload_func_info__obj = 8, autoload_func_info__closure = 16, sizeof_autoload_func_info = 32 };
enum {
    zend_spl_globals__autoload_functions = 8, /* in 7.4 */
};

/* ---- main/fastcgi.c ---- */

enum { fcgi_request__env__list = 9320 };
enum {
    fcgi_hash_bucket__var_len = 4,
    fcgi_hash_bucket__var = 8,
    fcgi_hash_bucket__val = 24,
    fcgi_hash_bucket__list_next = 40,
    sizeof_fcgi_hash_bucket = 48,
};

/* ---- Elsewhere ---- */

/* In 7.4 an extra zval comes before these fields. */
enum { reflection_object__obj = 0, reflection_object__ptr = 16, reflection_object__zo = 40 };
enum { php_userstream_data_t__object = 8 };

/* The headers that declare these need those of libxml2 and PCRE. */
enum { zend_libxml_globals__error_list = 32, zend_pcre_globals__pcre_cache = 0 };
