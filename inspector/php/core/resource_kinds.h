/* What kind of resource a zend_resource is. */
#pragma once

#include "inspector/php/core/places.h"

enum resource_kind {
    RESOURCE_STREAM,
    RESOURCE_CONTEXT,
    RESOURCE_DATA_ONLY, /* holds no PHP value */
    RESOURCE_OPAQUE,    /* may hold PHP values, in a layout that is not known */
};

/* Finds the engine's table of resource types, which has their names. */
void resource_kinds_init(struct php_heap *php);

enum resource_kind resource_kind_of(struct php_heap *php, address_t resource);
/* The list whose calls make such a resource, or VARIABLE_NONE. */
enum variable_kind resource_list(struct php_heap *php, address_t resource);
type_id resource_type(struct php_heap *php, address_t resource);
