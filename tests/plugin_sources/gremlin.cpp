// A small mono-output synth that misbehaves on demand.
//
// "Mood" picks a fault that strikes on the next note. The build may define LEAKS (notes and phase
// survive a reset), LEAKS_FOR_EVER (they even survive a new instance), CRASHES_ON_LOAD,
// FRAGILE (a high cutoff crashes it), or QUIRKY. That one has knobs without names, opens an octave
// up, starts its oscillators at random phases, takes controller 74 for its cutoff, and has a drive
// that its presets do not store. DRIFTING is QUIRKY with three detuned oscillators at free phases,
// a hiss, and a pitch and a cutoff that are a little off in each note.
#include <unistd.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>

#include "DistrhoPlugin.hpp"

#ifdef DRIFTING
#define QUIRKY
#endif

START_NAMESPACE_DISTRHO

// From 0 to 1, and other in each process.
static float chance() {
    static std::minstd_rand dice{std::random_device{}()};
    return dice() / float(dice.max());
}

enum { kCutoff, kAttack, kDecay, kSustain, kRelease, kWave, kMood, kPlacebo, kVolume, kTune,
       kProgram, kBypass,
#ifdef QUIRKY
       kRange, kDrive,
#endif
       kCount };
enum { kFine, kCrash, kHang, kNan, kSilence, kPoison };

struct Spec { const char* name; const char* unit; float start, low, high; const char* labels[6]; };
static const Spec kSpecs[kCount] = {
    {"Cutoff", "Hz", 4000, 50, 12000, {}},
    {"Attack", "ms", 5, 1, 1000, {}},
    {"Decay", "ms", 300, 10, 2000, {}},
    {"Sustain", "", 0.7f, 0, 1, {}},
    {"Release", "ms", 80, 5, 2000, {}},
    {"Wave", "", 0, 0, 2, {"Saw", "Square", "Sine"}},
    {"Mood", "", 0, 0, 5, {"Fine", "Crash", "Hang", "NaN", "Silence", "Poison"}},
    {"Placebo", "", 0.5f, 0, 1, {}},
    {"Master Volume", "", 0.5f, 0, 1, {}},
    {"Master Tune", "cents", 0, -100, 100, {}},
    {"Program", "", 0, 0, 3, {"A", "B", "C", "D"}},
    {"Bypass", "", 0, 0, 1, {"Off", "On"}},
#ifdef QUIRKY
    {"Range", "", 0.9f, 0, 1, {}},
    {"Drive", "", 0, 0, 1, {}},
#endif
};

struct Voice { bool held, pedalled, rising; float phase, lag, level, smooth, velocity,
                                                 flat, sharp, drift; };
struct Memory { Voice voices[128]; float bend; bool pedal; };

class Gremlin : public Plugin {
public:
    Gremlin() : Plugin(kCount, 0, 0) {
#ifdef CRASHES_ON_LOAD
        std::abort();
#endif
        for (int i = 0; i < kCount; ++i) values[i] = kSpecs[i].start;
        std::puts("Gremlin writes to stdout");
        std::fflush(stdout);
    }

private:
    const char* getLabel() const override { return PLUGIN_NAME; }
    const char* getMaker() const override { return DISTRHO_PLUGIN_BRAND; }
    const char* getLicense() const override { return "GPL"; }
    uint32_t getVersion() const override { return d_version(1, 0, 0); }
    int64_t getUniqueId() const override { return PLUGIN_ID; }

    void initParameter(uint32_t index, Parameter& parameter) override {
        const Spec& spec = kSpecs[index];
        parameter.name = spec.name;
        parameter.symbol = String("p") + String(index);
        parameter.unit = spec.unit;
        parameter.ranges = ParameterRanges(spec.start, spec.low, spec.high);
        parameter.hints = kParameterIsAutomatable;
#ifdef QUIRKY
        if (index != kProgram && index != kBypass) parameter.name = String("P") + String(index);
        if (index == kDrive) parameter.hints = 0;
#endif
        if (!spec.labels[0]) return;
        parameter.hints |= kParameterIsInteger;
        parameter.enumValues.count = spec.high + 1;
        parameter.enumValues.restrictedMode = true;
        auto* steps = new ParameterEnumerationValue[parameter.enumValues.count];
        for (int i = 0; i <= spec.high; ++i) steps[i] = {float(i), spec.labels[i]};
        parameter.enumValues.values = steps;
    }
    float getParameterValue(uint32_t index) const override {
#ifdef QUIRKY
        if (index == kDrive) return 0;
#endif
        return values[index];
    }
    void setParameterValue(uint32_t index, float value) override { values[index] = value; }

#if !defined(LEAKS) && !defined(LEAKS_FOR_EVER)
    void activate() override { memory = {}; }
#endif

    void receive(const uint8_t* data) {
        Voice& voice = memory.voices[data[1] & 127];
        const int kind = data[0] & 0xF0;
        if (kind == 0x90 && data[2]) {
            if (values[kMood] == kCrash) std::abort();
#ifdef FRAGILE
            if (values[kCutoff] > 10000) std::abort();
#endif
            while (values[kMood] == kHang) sleep(1);
            poisoned |= values[kMood] == kPoison;  // NaN from now on, whatever the mood
            voice.held = voice.rising = true;
            voice.lag = chance();
#ifdef DRIFTING
            voice.phase = chance(), voice.flat = chance(), voice.sharp = chance();
            voice.drift = 2 * chance() - 1;
#endif
            voice.velocity = data[2] / 127.f;
        } else if (kind == 0x80 || kind == 0x90) {
            voice.pedalled = memory.pedal;
            voice.held = false;
#ifdef QUIRKY
        } else if (kind == 0xB0 && data[1] == 74) {
            values[kCutoff] = 50 + 10 * data[2];
#endif
        } else if (kind == 0xE0) {
            memory.bend = (data[1] + 128 * data[2] - 8192) / 4096.f;
        } else if (kind == 0xB0 && data[1] == 64) {
            memory.pedal = data[2] >= 64;
            for (Voice& each : memory.voices) each.pedalled &= memory.pedal;
        }
    }

    float advance(float& phase, float step) const {
        phase += step - std::floor(phase + step);
        return values[kWave] == 0 ? 2 * phase - 1
            : values[kWave] == 1 ? (phase < 0.5f ? 1 : -1)
            : std::sin(2 * M_PI * phase);
    }

    void play(int key, float* out, uint32_t frames) {
        Voice& voice = memory.voices[key];
        const bool down = voice.held || voice.pedalled;
        if (!down && voice.level < 1e-5f) return;
        const float rate = getSampleRate(), perMs = 1000 / rate;
        float semitones = key - 69 + memory.bend + values[kTune] / 100 + 12 * values[kProgram];
#ifdef QUIRKY
        semitones += 12 * (std::floor(2.999f * values[kRange]) - 1);
#endif
        const float step = 440 * std::exp2((semitones + 0.06f * voice.drift) / 12) / rate;
        const float follow = 1 - std::exp(-2 * M_PI * values[kCutoff] * (1 + voice.drift / 10) / rate);
        for (uint32_t i = 0; i < frames; ++i) {
            if (!down) voice.level -= voice.level * 5 * perMs / values[kRelease];
            else if (voice.rising) voice.rising = (voice.level += perMs / values[kAttack]) < 1;
            else voice.level += (values[kSustain] - voice.level) * 5 * perMs / values[kDecay];
            float wave = advance(voice.phase, step);
#ifdef DRIFTING
            wave += advance(voice.flat, 0.994f * step) + advance(voice.sharp, 1.007f * step);
            wave = wave / 2 + 0.1f * (chance() - 0.5f);
#endif
#ifdef QUIRKY
            wave += 0.3f * (2 * std::fmod(voice.phase + voice.lag, 1.f) - 1);
            wave += values[kDrive] * (std::sin(9 * wave) - wave);
#endif
            voice.smooth += follow * (wave - voice.smooth);
            out[i] += voice.smooth * voice.level * voice.velocity * values[kVolume] / 2;
        }
    }

    void run(const float**, float** out, uint32_t frames, const MidiEvent* midi,
             uint32_t count) override {
        std::fill(out[0], out[0] + frames, 0.f);
        for (uint32_t done = 0, next = 0; done < frames;) {
            while (next < count && midi[next].frame <= done) receive(midi[next++].data);
            const uint32_t until = next < count ? std::min(midi[next].frame, frames) : frames;
            for (int key = 0; key < 128; ++key) play(key, out[0] + done, until - done);
            done = until;
        }
        if (values[kMood] == kSilence || values[kBypass]) std::fill(out[0], out[0] + frames, 0.f);
        if (values[kMood] == kNan || poisoned) std::fill(out[0], out[0] + frames, NAN);
    }

    float values[kCount];
    bool poisoned = false;
#ifdef LEAKS_FOR_EVER
    static Memory memory;
#else
    Memory memory = {};
#endif
};

#ifdef LEAKS_FOR_EVER
Memory Gremlin::memory;
#endif

Plugin* createPlugin() { return new Gremlin(); }

END_NAMESPACE_DISTRHO
