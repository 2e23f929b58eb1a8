/* Which workers of which server a target stands for. */
#pragma once

#include "inspector/graph/server.h"
#include "inspector/target/matching.h"
#include "inspector/target/pool.h"

/* Fails, and says what to do instead, unless the process is a master or a worker whose requests can be
 * followed. Does not stop it. */
bool probe_server(int32_t pid, struct server_probe *probe, struct error *error);

/* A master stands for all of its workers, and a worker for itself. */
bool pool_scope_of_process(int32_t id, struct pool_scope *scope, struct error *error);

/* The matches must be one master with any of its workers, or workers of one pool. These stand for the whole
 * pool, with the workers that it has yet to start. The scope's `title` points into `matches`. */
bool pool_scope_of_matches(const char *pattern, const match_list *matches, struct pool_scope *scope,
                           struct error *error);
