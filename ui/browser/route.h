/* A route identifies what a page shows. It is a plain value, and outlives the capture that it came from. */
#pragma once

#include "ui/session.h"

enum route_kind {
    ROUTE_NONE,
    ROUTE_OVERVIEW, /* the tabs, in order */
    ROUTE_CYCLES,
    ROUTE_HOLDERS,
    ROUTE_OBJECTS,
    ROUTE_HEAP_MAP,
    ROUTE_PINS,
    ROUTE_EXPLICIT,
    ROUTE_CLASS,
    ROUTE_OBJECT,
    ROUTE_WHY,
    ROUTE_BLOCK,      /* the lines of the block that contains `address` */
    ROUTE_OBJECT_MAP, /* the object map of the block that contains `address` */
    ROUTE_KEYS,
    ROUTE_MORE, /* not a page: loads more rows into the current page */
};

enum { TAB_COUNT = ROUTE_EXPLICIT - ROUTE_OVERVIEW + 1 };

struct route {
    enum route_kind kind;
    bool filter_toggled; /* a list of objects shows only garbage; the cycles page adds live cycles */
    uint32_t doublings;  /* how many times the user asked for more rows; each doubles the limit */

    uint32_t capture; /* the capture that `node` belongs to; in a later one, the address and class find it */
    node_id node;
    address_t address;
    uint64_t class_hash;
    uint32_t allocation; /* the index of the allocation at which the object map opens */
};

struct route route_of_link(const struct session *session, struct link link);

/* A tab's name, or the placeholder title of a page whose document is not built yet. */
const char *route_name(enum route_kind kind);

/* These find the route's node or class in the session's current capture. */
bool route_node(const struct session *session, const struct route *route, node_id *node, struct error *error);
bool route_class(const struct session *session, const struct route *route, const char **name,
                 struct error *error);

/* Builds the request that runs `command` for the route, for `limit` rows starting at row `skip`. */
bool route_request(const struct session *session, const struct route *route, const char *command,
                   uint64_t skip, uint64_t limit, struct request *request, struct error *error);
