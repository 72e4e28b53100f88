// What the plugins need of Fluent Bit beyond fluent-bit-go. Symbols are looked
// up at run time, so no Fluent Bit header or library is needed to build.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "fluentbit.h"

typedef const char *(*getter)(const char *key, void *instance);

// The first five fields of flb_plugin_proxy_def: all that every version has.
struct proxy_def {
    int type, proxy, flags;
    char *name, *description;
};

void poslo_register(void *def, int type, int proxy, const char *name, const char *description)
{
    *(struct proxy_def *)def = (struct proxy_def){type, proxy, 0, strdup(name), strdup(description)};
}

void FLBPluginUnregister(struct proxy_def *def)
{
    free(def->name);
    free(def->description);
}

// The third field of flbgo_output_plugin and of flbgo_input_plugin.
void *poslo_proxy_instance(void *plugin) { return ((void **)plugin)[2]; }

const char *poslo_property(const char *symbol, void *instance, const char *key)
{
    getter get = (getter)dlsym(RTLD_DEFAULT, symbol);
    return get ? get(key, instance) : NULL;
}

// mk_list and flb_kv, which are the same in every version.
struct list {
    struct list *prev, *next;
};
struct property {
    char *key, *value;
    struct list node;
};

// Fluent Bit can look an instance's option up, but not list them, and where the
// list lies in an instance differs between versions and builds. So ask the getter
// itself: give it a dummy instance that has a list of one entry at every word,
// each with another value, and see which value comes back.
static struct list *properties(const char *symbol, void *instance)
{
    enum { words = 1024 };
    char *(*create)(const char *) = (char *(*)(const char *))dlsym(RTLD_DEFAULT, "flb_sds_create");
    void (*destroy)(char *) = (void (*)(char *))dlsym(RTLD_DEFAULT, "flb_sds_destroy");
    if (!create || !destroy) {
        return NULL;
    }
    struct list **dummy = calloc(words + 1, sizeof *dummy), *found = NULL;
    struct property *entries = calloc(words, sizeof *entries);
    char *key = create("?");
    if (dummy && entries && key) {
        for (size_t i = 0; i < words; i++) {
            struct list *head = (struct list *)&dummy[i];
            entries[i] = (struct property){key, (char *)head, {head, head}};
            dummy[i + 1] = &entries[i].node; // head->next
        }
        const char *head = poslo_property(symbol, dummy, "?");
        if (head) {
            found = (struct list *)((char *)instance + (head - (char *)dummy));
        }
    }
    if (key) {
        destroy(key);
    }
    free(entries);
    free(dummy);
    return found;
}

int poslo_property_names(const char *symbol, void *instance, const char **names, int room)
{
    int n = 0;
    struct list *head = properties(symbol, instance);
    for (struct list *at = head ? head->next : NULL; at != head && n < room; at = at->next) {
        names[n++] = ((struct property *)((char *)at - offsetof(struct property, node)))->key;
    }
    return n;
}

int poslo_count(const void *msgpack, size_t size)
{
    int (*count)(const void *, size_t) = (int (*)(const void *, size_t))dlsym(RTLD_DEFAULT, "flb_mp_count");
    return count ? count(msgpack, size) : 0;
}

int poslo_is_input(void *input, void *config)
{
    void *(*input_by_id)(void *, int) = (void *(*)(void *, int))dlsym(RTLD_DEFAULT, "flb_input_get_instance");
    if (!input || !config || !input_by_id) {
        return 0;
    }
    void *known = input_by_id(config, 0);
    for (int id = 1; known && known != input; id++) {
        known = input_by_id(config, id);
    }
    return known != NULL;
}

int poslo_input_is_elsewhere(void *input)
{
    void *(*loop_of)(void *) = (void *(*)(void *))dlsym(RTLD_DEFAULT, "flb_input_event_loop_get");
    void *(*current_loop)(void) = (void *(*)(void))dlsym(RTLD_DEFAULT, "flb_engine_evl_get");
    return loop_of && current_loop && loop_of(input) != current_loop();
}

int poslo_exit_signal(void)
{
    const volatile sig_atomic_t *number = dlsym(RTLD_DEFAULT, "exit_signal");
    return number ? *number : 0;
}

// flb_service_config, of which the host has a table, and flb_lib_ctx.
struct setting {
    const char *key;
    int type;
    size_t offset;
};
struct context {
    int status;
    void *loop, *channel;
    const char *config;
};

int poslo_grace_left(void)
{
    const volatile sig_atomic_t *reloading = dlsym(RTLD_DEFAULT, "flb_bin_restarting");
    const struct setting *setting = dlsym(RTLD_DEFAULT, "service_configs");
    const struct context *(*current)(void) = (const struct context *(*)(void))dlsym(RTLD_DEFAULT, "flb_context_get");
    const struct context *context = current ? current() : NULL;
    if (!setting || !context || (reloading && *reloading)) {
        return 0;
    }
    while (setting->key && strcmp(setting->key, "Grace") != 0) {
        setting++;
    }
    if (!setting->key) {
        return 0;
    }
    // The seconds that it has waited for its own tasks come right after the setting.
    struct {
        int allowed, spent;
    } grace;
    memcpy(&grace, context->config + setting->offset, sizeof grace);
    if (grace.allowed < 0) {
        return -1;
    }
    return grace.allowed > grace.spent ? grace.allowed - grace.spent : 0;
}

uintptr_t poslo_thread(void) { return (uintptr_t)pthread_self(); }
