/* What a page is about. A topic is a plain value, and outlives the capture that it came from. */
#pragma once

#include "ui/session.h"

enum topic_kind {
    TOPIC_NONE,
    TOPIC_OVERVIEW, /* the tabs, in order */
    TOPIC_CYCLES,
    TOPIC_HOLDERS,
    TOPIC_OBJECTS,
    TOPIC_HEAP_MAP,
    TOPIC_PINS,
    TOPIC_EXPLICIT,
    TOPIC_CLASS,
    TOPIC_OBJECT,
    TOPIC_WHY,
    TOPIC_BLOCK,      /* the one that the address is in */
    TOPIC_OBJECT_MAP, /* likewise */
    TOPIC_KEYS,
    TOPIC_MORE, /* no page of its own: more of the one that is shown */
};

enum { TAB_COUNT = TOPIC_EXPLICIT - TOPIC_OVERVIEW + 1 };

struct topic {
    enum topic_kind kind;
    bool switched;   /* only garbage in a list of objects; live cycles too among the cycles */
    uint32_t length; /* how many times the user asked for more */

    uint32_t capture; /* which `node` is of. In a later one, the address and the class find it */
    node_id node;
    address_t address;
    uint64_t class_hash;
    uint32_t allocation; /* where the object map opens */
};

struct topic topic_of_link(const struct session *session, struct link link);

/* A tab's name, or what stands for a page until it is made. */
const char *topic_name(enum topic_kind kind);

/* The topic's node or class in the session's capture. */
bool topic_node(const struct session *session, const struct topic *topic, node_id *node, struct error *error);
bool topic_class(const struct session *session, const struct topic *topic, const char **name,
                 struct error *error);

/* The request that asks `command` about the topic, for the rows from `skip` on. */
bool topic_request(const struct session *session, const struct topic *topic, const char *command,
                   uint64_t skip, uint64_t limit, struct request *request, struct error *error);
