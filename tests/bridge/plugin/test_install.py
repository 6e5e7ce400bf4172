"""`plugin install`, `status` and `uninstall`."""

import shutil
import subprocess

import pytest

from bridge.plugin import install, toolchain
from synth_backends.core.errors import PatchbridgeError
from tests import plugin_host as hosts
from tests.command_line import patchbridge


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_binaries_need_only_the_c_library_and_export_only_their_entries(folder):
    for binary in map(hosts.binary_in, install.bundles_in(folder)):
        symbols = subprocess.check_output(["nm", "-D", binary], text=True).splitlines()
        exported = {line.split()[-1] for line in symbols if " T " in line}
        assert exported - {"_init", "_fini"} == {"GetPluginFactory", "ModuleEntry", "ModuleExit"}
        assert all("@GLIBC" in line for line in symbols if " U " in line)


def test_a_failed_build_leaves_the_installed_plugins_whole(folder, tmp_path, monkeypatch):
    shutil.copytree(folder, copy := tmp_path / "copy")
    before = files_in(copy)
    monkeypatch.setattr(toolchain, "C_FLAGS", ("-include", "missing.h"))
    with pytest.raises(PatchbridgeError, match=r"compiler failed.*missing\.h"):
        install.install(copy, lambda *_: None)
    assert files_in(copy) == before and len([*copy.iterdir()]) == 2


def test_status_and_uninstall(folder, tmp_path, monkeypatch):
    def states():
        lines = patchbridge("plugin", "status", "--to", copy).stdout.splitlines()
        return [line.split(": ")[1].split(",")[0].split(".")[0] for line in lines]

    shutil.copytree(folder, copy := tmp_path / "copy")
    (copy / "Other.vst3").mkdir()
    hosts.binary_in(copy / "patchbridge-capture.vst3").write_bytes(b"")
    assert states() == ["installed", "damaged"]
    monkeypatch.setenv("PATCHBRIDGE_DATA", str(tmp_path))
    assert "another data folder" in install.status_of(copy / "patchbridge.vst3")
    assert patchbridge("plugin", "uninstall", "--to", copy).stdout.count("removed") == 2
    assert states() == ["not installed"] * 2
    assert [path.name for path in copy.iterdir()] == ["Other.vst3"]


@pytest.mark.parametrize("action", ["install", "uninstall"])
def test_a_strangers_bundle_is_never_touched(tmp_path, action):
    (tmp_path / "patchbridge.vst3").write_text("mine")
    assert "Move it away" in patchbridge("plugin", action, "--to", tmp_path, status=1).stderr
    assert files_in(tmp_path) == {tmp_path / "patchbridge.vst3": b"mine"}
