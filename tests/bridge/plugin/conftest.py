"""The two plugins, installed as a user would, and a real host to open them in."""

import fcntl

import pytest

from bridge.plugin import install
from tests import plugin_host as hosts
from tests.bridge.plugin.sounds import RATE
from tests.command_line import patchbridge


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins") / "VST3 für #1"
    with (tmp_path_factory.getbasetemp().parent / "plugin-build.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # a second test worker then finds the kernels compiled
        done = patchbridge("plugin", "install", "--to", folder)
    assert done.stdout.splitlines() == [str(bundle) for bundle in install.bundles_in(folder)]
    assert "Linking" in done.stderr
    return folder


@pytest.fixture(scope="session")
def host(tmp_path_factory):
    return hosts.built_host(tmp_path_factory.mktemp("host"))


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setenv("PATCHBRIDGE_DATA", str(tmp_path / "dätä" / "new"))
    return tmp_path / "dätä" / "new"


@pytest.fixture
def new(host, folder, data):
    """Opens the instrument with a patch, or with `capture` the effect."""
    opened = []

    def new(patch=None, rate=RATE, *, capture=False):
        opened.append(hosts.Instance(host, install.bundles_in(folder)[capture], rate))
        assert patch is None or opened[-1].load(patch)
        return opened[-1]

    yield new
    for instance in opened:
        instance.close()
