// Shared by the test instruments; the build defines PLUGIN_NAME and PLUGIN_CHANNELS.
#define DISTRHO_PLUGIN_BRAND "patchbridge tests"
#define DISTRHO_PLUGIN_NAME PLUGIN_NAME
#define DISTRHO_PLUGIN_URI "urn:patchbridge:" PLUGIN_NAME
#define DISTRHO_PLUGIN_IS_SYNTH 1
#define DISTRHO_PLUGIN_NUM_INPUTS 0
#define DISTRHO_PLUGIN_NUM_OUTPUTS PLUGIN_CHANNELS
