// A VST3 that forwards parameters, MIDI and audio to amsynth's DSSI library.
#include <alsa/asoundlib.h>
#include <dlfcn.h>
#include <dssi.h>

#include <vector>

#include "DistrhoPlugin.hpp"

START_NAMESPACE_DISTRHO

static const DSSI_Descriptor* dssi() {
    static const auto* descriptor = reinterpret_cast<DSSI_Descriptor_Function>(
        dlsym(dlopen(AMSYNTH_LIBRARY, RTLD_NOW), "dssi_descriptor"))(0);
    return descriptor;
}

static const LADSPA_Descriptor* ladspa() { return dssi()->LADSPA_Plugin; }

static constexpr uint32_t kFirstControl = 2;  // after the left and right outputs

static float defaultOf(const LADSPA_PortRangeHint& hint) {
    const float low = hint.LowerBound, span = hint.UpperBound - low;
    switch (hint.HintDescriptor & LADSPA_HINT_DEFAULT_MASK) {
        case LADSPA_HINT_DEFAULT_0: return 0;
        case LADSPA_HINT_DEFAULT_1: return 1;
        case LADSPA_HINT_DEFAULT_LOW: return low + span / 4;
        case LADSPA_HINT_DEFAULT_MIDDLE: return low + span / 2;
        case LADSPA_HINT_DEFAULT_HIGH: return low + span * 3 / 4;
        case LADSPA_HINT_DEFAULT_MAXIMUM: return low + span;
        default: return low;
    }
}

class Amsynth : public Plugin {
public:
    Amsynth() : Plugin(ladspa()->PortCount - kFirstControl, 0, 0) {
        for (uint32_t port = kFirstControl; port < ladspa()->PortCount; ++port)
            values.push_back(defaultOf(ladspa()->PortRangeHints[port]));
    }
    ~Amsynth() override { deactivate(); }

private:
    const char* getLabel() const override { return PLUGIN_NAME; }
    const char* getMaker() const override { return DISTRHO_PLUGIN_BRAND; }
    const char* getLicense() const override { return "GPL"; }
    uint32_t getVersion() const override { return d_version(1, 0, 0); }
    int64_t getUniqueId() const override { return d_cconst('p', 'b', 'A', 'm'); }

    void initParameter(uint32_t index, Parameter& parameter) override {
        const auto& hint = ladspa()->PortRangeHints[kFirstControl + index];
        parameter.name = parameter.symbol = ladspa()->PortNames[kFirstControl + index];
        parameter.ranges = ParameterRanges(defaultOf(hint), hint.LowerBound, hint.UpperBound);
        parameter.hints = kParameterIsAutomatable;
        if (hint.HintDescriptor & (LADSPA_HINT_INTEGER | LADSPA_HINT_TOGGLED))
            parameter.hints |= kParameterIsInteger;
    }
    float getParameterValue(uint32_t index) const override { return values[index]; }
    void setParameterValue(uint32_t index, float value) override { values[index] = value; }

    void deactivate() override {
        if (engine) ladspa()->cleanup(engine);
        engine = nullptr;
    }

    void run(const float**, float** out, uint32_t frames, const MidiEvent* midi,
             uint32_t count) override {
        if (!engine) {
            engine = ladspa()->instantiate(ladspa(), getSampleRate());
            for (uint32_t i = 0; i < values.size(); ++i)
                ladspa()->connect_port(engine, kFirstControl + i, &values[i]);
        }
        std::vector<snd_seq_event_t> events;
        for (uint32_t i = 0; i < count; ++i) {
            const uint8_t* data = midi[i].data;
            snd_seq_event_t event = {};
            event.time.tick = midi[i].frame;
            switch (data[0] & 0xF0) {
                case 0x80: snd_seq_ev_set_noteoff(&event, 0, data[1], data[2]); break;
                case 0x90: snd_seq_ev_set_noteon(&event, 0, data[1], data[2]); break;
                case 0xB0: snd_seq_ev_set_controller(&event, 0, data[1], data[2]); break;
                case 0xE0: snd_seq_ev_set_pitchbend(&event, 0, data[1] + 128 * data[2] - 8192); break;
                default: continue;
            }
            events.push_back(event);
        }
        ladspa()->connect_port(engine, 0, out[0]);
        ladspa()->connect_port(engine, 1, out[1]);
        dssi()->run_synth(engine, frames, events.data(), events.size());
    }

    std::vector<float> values;
    LADSPA_Handle engine = nullptr;
};

Plugin* createPlugin() { return new Amsynth(); }

END_NAMESPACE_DISTRHO
