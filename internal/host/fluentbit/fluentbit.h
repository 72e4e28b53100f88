#include <stddef.h>
#include <stdint.h>

void poslo_register(void *def, int type, int proxy, const char *name, const char *description);
void *poslo_proxy_instance(void *plugin);
const char *poslo_property(const char *symbol, void *instance, const char *key);
int poslo_property_names(const char *symbol, void *instance, const char **names, int room);
int poslo_count(const void *msgpack, size_t size);
int poslo_is_input(void *input, void *config);
int poslo_input_is_elsewhere(void *input);
int poslo_exit_signal(void);
// Returns the seconds that are left of the host's grace, 0 in a reload, or -1 for no bound.
int poslo_grace_left(void);
uintptr_t poslo_thread(void);

// Returns 1, and says why, in a process that has forked since the plugin was loaded.
int poslo_refuses_daemon(void);
void poslo_guard_signals(void);

// Has the host route metrics and traces to an output too, and returns its retry limit or -1.
int poslo_claim_output(void *instance, const char *plugin);
int poslo_filter_matches(void *instance, const char *plugin, const char *tag);
int poslo_has_output(void *config, const char *plugin);
