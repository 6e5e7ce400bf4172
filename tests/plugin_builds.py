"""Builds the real VST3 instruments that tests and benchmarks load, and keeps them in the cache.

Needs the Debian packages g++, dpf-source, amsynth, hexter, dssi-dev and libasound2-dev.
"""

import hashlib
import platform
import shutil
import subprocess
import tempfile
import zlib
from pathlib import Path

from synth_backends.core.storage import cache_folder

SOURCES = Path(__file__).with_name("plugin_sources")
_HEADERS = ("DistrhoPluginInfo.h", "dssi_plugin.hpp")
DPF = Path("/usr/share/dpf/distrho")
AMSYNTH_LIBRARY = Path("/usr/lib/dssi/amsynth_dssi.so")
HEXTER_LIBRARY = Path("/usr/lib/dssi/hexter.so")
HEXTER_VOICES = Path("/usr/share/hexter/dx7_roms.dx7")
EFFECT = Path("/usr/lib/vst3/ZamComp.vst3")  # from zam-plugins
QUIRKY_JOBS = {
    "cutoff": "p0",
    "attack": "p1",
    "decay": "p2",
    "sustain": "p3",
    "release": "p4",
    "volume": "p8",
    "tuning": "p9",
    "octave": "p12",
}
"""The knob that does each job in the gremlins whose knobs have no names."""


def amsynth_vst3() -> Path:
    """amsynth, a third-party subtractive synth with 41 parameters."""
    return _build("Amsynth", "amsynth.cpp", 2, f'-DDSSI_LIBRARY="{AMSYNTH_LIBRARY}"')


def hexter_vst3(*, scrambled: bool = False, programs: bool = False) -> Path:
    """hexter, a third-party DX7 engine, with 147 parameters. `scrambled` hides what they are."""
    name = "Hexter" + "Scrambled" * scrambled + "Bank" * programs
    flags = ["-DSCRAMBLED"] * scrambled + [f'-DBANK="{HEXTER_VOICES}"'] * programs
    return _build(name, "hexter.cpp", 1, _id(name), f'-DDSSI_LIBRARY="{HEXTER_LIBRARY}"', *flags)


def gremlin_vst3(flaw: str = "") -> Path:
    """A small synth whose `mood` knob makes it crash, hang, go silent or give NaN.

    `flaw` builds one that always misbehaves: LEAKS, LEAKS_FOR_EVER, CRASHES_ON_LOAD, FRAGILE,
    QUIRKY or DRIFTING.
    """
    name = "Gremlin" + flaw.title().replace("_", "")
    return _build(name, "gremlin.cpp", 1, _id(name), *[f"-D{flaw}"] * bool(flaw))


def _id(name: str) -> str:
    return f"-DPLUGIN_ID={zlib.crc32(name.encode()) >> 1}"


def _build(name: str, source: str, channels: int, *flags: str) -> Path:
    code = b"".join((SOURCES / file).read_bytes() for file in (source, *_HEADERS))
    digest = hashlib.sha256(code + repr((name, flags)).encode()).hexdigest()[:12]
    bundle = cache_folder() / "test-plugins" / digest / f"{name}.vst3"
    binary = bundle / "Contents" / f"{platform.machine()}-linux" / f"{name}.so"
    if binary.exists():
        return bundle
    if not (shutil.which("g++") and DPF.exists() and AMSYNTH_LIBRARY.exists()):
        raise RuntimeError(f"Cannot build {name}.vst3. {__doc__.splitlines()[-1]}")
    binary.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=bundle.parent) as scratch:
        built = Path(scratch) / binary.name
        command = [
            *("g++", "-O2", "-std=gnu++14", "-shared", "-fPIC", "-fvisibility=hidden", "-DNDEBUG"),
            *("-DDISTRHO_PLUGIN_TARGET_VST3", f'-DPLUGIN_NAME="{name}"', *flags),
            *(f"-DPLUGIN_CHANNELS={channels}", "-I", SOURCES, "-I", DPF),
            *(SOURCES / source, DPF / "DistrhoPluginMain.cpp", "-ldl", "-o", built),
        ]
        subprocess.run(command, check=True)
        built.replace(binary)
    return bundle
