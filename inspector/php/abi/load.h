/* Loads zvals from target memory that the caller has already bounds-checked. */
#pragma once

#include "inspector/base/load.h"
#include "inspector/php/abi/layout.h"

struct zval {
    address_t target; /* the pointer, or the bits of an integer or a float */
    uint32_t info;
};

static inline struct zval load_zval(const uint8_t *bytes, uint64_t offset)
{
    return (struct zval){load_address(bytes, offset), load_u32(bytes, offset + zval__u1__type_info)};
}

static inline uint32_t zval_type(struct zval value)
{
    return value.info & Z_TYPE_MASK;
}

static inline bool zval_is_counted(struct zval value)
{
    return value.info & Z_REFCOUNTED_BIT;
}

/* Wraps a raw pointer that owns a reference in a zval. A null pointer gives IS_UNDEF. */
static inline struct zval zval_holding(address_t target, enum zend_type type)
{
    return (struct zval){target, target.raw ? (uint32_t)type | Z_REFCOUNTED_BIT : IS_UNDEF};
}
