// A plugin that registers as fluent-bit-go does: it writes a sixth field.
struct definition {
    int type, proxy, flags;
    const char *name, *description;
    int event_type;
};

int FLBPluginRegister(struct definition *definition)
{
    *definition = (struct definition){2, 11, 0, "poslo", "Overflows", 0};
    return 0;
}
