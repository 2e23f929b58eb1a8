/* What kind of resource a zend_resource is. */
#pragma once

#include "inspector/php/core/peek.h"

enum resource_kind {
    RESOURCE_STREAM,
    RESOURCE_CONTEXT,
    RESOURCE_DATA_ONLY, /* it holds no value */
    RESOURCE_OPAQUE,    /* it may, in a form that is not known */
};

/* Finds the names of the kinds. */
void resource_kinds_init(struct php_heap *php);

enum resource_kind resource_kind_of(struct php_heap *php, address_t resource);
type_id resource_type(struct php_heap *php, address_t resource);
