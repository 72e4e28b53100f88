// Settings that Fluent Bit keeps for itself, and has no getter for. In every version
// from 3.2 to 5.1 they lie at the same distance from an instance's name. In a host
// that looks different, these report that all is well.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#include "fluentbit.h"

struct common {
    int event_type, id, log_level, log_suppress_interval;
    char name[32];
    char *alias;
};

struct output {
    struct common common;
    int flags, test_mode, events[2];
    void *plugin, *context;
    int retry_limit;
};

struct filter {
    struct common common;
    char *match;
    void *match_regex;
};

enum { logs = 1, metrics = 2, traces = 4 };
enum { most_outputs = 4096 };

// The host's getter finds the name in a blank instance, and so tells where it lies.
static void *common_of(const char *getter, void *instance, const char *plugin)
{
    static char blank[8192];
    char *(*name_of)(void *) = NULL;
    *(void **)&name_of = dlsym(RTLD_DEFAULT, getter);
    if (!name_of) {
        return NULL;
    }
    struct common *c = (struct common *)((char *)instance + (name_of(blank) - blank) - offsetof(struct common, name));
    char name[sizeof c->name];
    (void)snprintf(name, sizeof name, "%s.%d", plugin, c->id);
    return (c->event_type & logs) && strncmp(name, c->name, sizeof name) == 0 && name_of(instance) == (c->alias ? c->alias : c->name) ? c : NULL;
}

int poslo_claim_output(void *instance, const char *plugin)
{
    struct output *out = common_of("flb_output_name", instance, plugin);
    if (!out) {
        return -1;
    }
    out->common.event_type |= metrics | traces;
    return out->retry_limit;
}

int poslo_has_output(void *config, const char *plugin)
{
    void *(*output_of)(void *, int) = NULL;
    *(void **)&output_of = dlsym(RTLD_DEFAULT, "flb_output_get_instance");
    for (int id = 0; output_of && config && id < most_outputs; id++) {
        void *instance = output_of(config, id);
        if (instance && common_of("flb_output_name", instance, plugin)) {
            return 1;
        }
    }
    return 0;
}

int poslo_filter_matches(void *instance, const char *plugin, const char *tag)
{
    int (*matches)(const char *, int, const char *, void *) = NULL;
    *(void **)&matches = dlsym(RTLD_DEFAULT, "flb_router_match");
    struct filter *f = common_of("flb_filter_name", instance, plugin);
    return !f || !matches || matches(tag, (int)strlen(tag), f->match, f->match_regex);
}
