"""The page's server: whom it refuses, its queue, and the sound of its keyboard."""

import io
import socket
import time
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from fastapi.testclient import TestClient
from starlette.websockets import WebSocketDisconnect

from bridge.library.outputs import FileOptions, match_file
from bridge.live.limiter import Limiter
from bridge.matching.options import MatchOptions
from bridge.web import clips, keyboard
from bridge.web.jobs import Job
from bridge.web.listening import loudness_db
from bridge.web.server import create_app, listen
from bridge.web.takes import Take, Takes
from bridge.web.unfinished import Unfinished, UnfinishedSearches
from presets.midi_reader import Score
from presets.patch_file import load_patch, patch_to_json
from presets.wav_file import wav_bytes
from synth_backends.core import installation
from synth_backends.core.audio import Audio
from synth_backends.core.errors import PatchbridgeError
from synth_backends.core.notes import Note, Performance
from synth_backends.core.patch import ClipSource
from synth_backends.registry import choose_synth, get_synth
from tests.command_line import pitch_of, pluck, saved
from tests.plugin_builds import gremlin_vst3

HOME = "127.0.0.1:8440"


@contextmanager
def running(folder):
    with TestClient(create_app(folder), base_url=f"http://{HOME}") as client:
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with running(tmp_path_factory.mktemp("matches")) as client:
        yield client


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setenv("PATCHBRIDGE_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def idle(data):
    """A client of a server with an empty data folder, that runs no searches."""
    return TestClient(create_app(data / "matches"), base_url=f"http://{HOME}")


def upload(client, name="a.wav"):
    content = wav_bytes(pluck(seconds=0.2))
    return client.post("/api/clips", params={"name": name}, content=content).json()["id"]


def add_job(client, **asked):
    asked = {"clip": upload(client), "synth": "subtractive", "seconds": 600} | asked
    return client.post("/api/jobs", json=asked).json()["id"]


def job_when(client, job_id, ready):
    with client.websocket_connect(f"ws://{HOME}/api/news") as news:
        while True:
            job = next(job for job in news.receive_json()["jobs"] if job["id"] == job_id)
            if ready(job):
                return job
            assert job["state"] in ("queued", "running"), job


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "other.invalid:8440"},
        {"host": "127.0.0.1.other.invalid"},
        {"origin": "http://other.invalid"},
        {"origin": "http://127.0.0.1:9"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
    ],
    ids=str,
)
def test_other_sites_are_refused(client, headers):
    assert client.get("/api/library", headers={"origin": f"http://{HOME}"}).status_code == 200
    assert client.get("/api/library", headers=headers).status_code == 403
    for route in ("news", "keyboard"):
        with (
            pytest.raises(WebSocketDisconnect),
            client.websocket_connect(f"ws://{HOME}/api/{route}", headers=dict(headers)),
        ):
            pass


def test_it_listens_on_loopback_and_names_a_port_in_use():
    with listen(0) as listener:
        host, port = listener.getsockname()
        assert (listener.family, host) == (socket.AF_INET, "127.0.0.1")
        with pytest.raises(PatchbridgeError, match=f"Port {port} is in use"):
            listen(port)


def test_no_request_names_a_path(client):
    asked = {"clip": upload(client, "../../escape.wav"), "synth": str(gremlin_vst3())}
    assert client.app.state.studio.clips.get(asked["clip"]).path.parent.name == asked["clip"]
    assert "not in the list" in client.post("/api/jobs", json=asked).json()["error"]
    assert client.post("/api/jobs", json={"clip": ".."}).status_code == 400
    assert client.get("/api/takes/starter-..").status_code == 400
    assert client.get("/%2e%2e/server.py").status_code == 404


def test_a_large_upload_is_refused_before_it_is_read(client, monkeypatch):
    stated = client.post("/api/clips?name=a.wav", headers={"content-length": "200000001"})
    assert stated.status_code == 413 and "200 MB" in stated.json()["error"]

    async def endless():
        while True:
            yield bytes(1000)

    monkeypatch.setattr(clips, "LARGEST_UPLOAD", 5000)
    with pytest.raises(clips.TooLargeError):
        client.portal.call(clips.Clips().receive, "a.wav", endless())


def test_jobs_queue_cancel_fail_and_keep(client):
    first, second, third = add_job(client), add_job(client), add_job(client, start=5)
    job_when(client, first, lambda job: job["take"])
    assert job_when(client, second, bool)["state"] == "queued"
    client.delete(f"/api/jobs/{second}")
    client.post(f"/api/jobs/{first}/stop")
    failed = job_when(client, third, lambda job: job["state"] == "failed")
    assert failed["message"].startswith("a.wav: ends before")
    assert job_when(client, second, bool)["state"] == "cancelled"
    take = job_when(client, first, lambda job: job["state"] == "done")["take"]
    assert client.get("/api/library").json()["matches"][0]["id"] == take

    refused = client.post(f"/api/takes/{take}/audio", json={"params": {"saw": 9}})
    assert "from 0 to 1" in refused.json()["error"]
    copy = client.post(f"/api/takes/{take}/save", json={"params": {"saw": 0.125}}).json()["id"]
    assert client.get(f"/api/takes/{copy}").json()["params"]["saw"] == 0.125
    archive = client.post(f"/api/takes/{take}/download", json={"form": "sfz"}).content
    names = zipfile.ZipFile(io.BytesIO(archive)).namelist()
    assert {name.rpartition(".")[2] for name in names} == {"sfz", "wav"}


def test_matches_survive_a_restart_and_a_watched_one_is_listed(tmp_path, monkeypatch):
    monkeypatch.setenv("PATCHBRIDGE_DATA", str(tmp_path))
    with running(tmp_path) as client:
        job_when(client, add_job(client), lambda job: job["take"])  # closing saves it
    options = FileOptions(match=MatchOptions(synth="subtractive", evals=0))
    match_file(saved(tmp_path / "b.wav", pluck(seconds=0.3)), tmp_path, options, origin="watch")
    with running(tmp_path) as client:
        matches = client.get("/api/library").json()["matches"]
        assert [(m["name"], m["origin"]) for m in matches] == [("b", "watch"), ("a", "page")]
        for listed, seconds in zip(matches, (0.3, 0.2), strict=True):
            clip = client.get(f"/api/takes/{listed['id']}/clip/audio").content
            assert soundfile.info(io.BytesIO(clip)).duration == seconds
            scored = client.post(f"/api/takes/{listed['id']}/picture", json={}).json()
            assert scored["error_db"] == pytest.approx(listed["error"], abs=0.01)


def test_a_dead_servers_queue_and_best_patch_are_taken_over_but_not_a_living_ones(data, tmp_path):
    with running(tmp_path) as client:
        first, second, dropped = (add_job(client, seed=n) for n in range(3))
        client.delete(f"/api/jobs/{dropped}")
        best = job_when(client, first, lambda job: job["take"] and job["curve"])
        assert UnfinishedSearches(pytest.fail).take_over() == []
        left = {path.name: path.read_bytes() for path in (data / "searches").glob("*.json")}
        assert set(left) == {f"{first}.json", f"{second}.json"}
    assert [path.stem for path in (data / "searches").glob("*.json")] == [second]  # after Ctrl-C
    for name, content in left.items():  # as a kill would have left them
        (data / "searches" / name).write_bytes(content)
    with running(tmp_path) as client:
        rescued = job_when(client, first, lambda job: job["state"] == "done")
        take = client.get(f"/api/takes/{rescued['take']}").json()
        assert "server stopped" in rescued["message"] and "server stopped" in take["remarks"][0]
        assert take["error"] <= best["curve"][-1][1] + 0.01
        resumed = job_when(client, second, lambda job: job["state"] == "running")
        assert (resumed["budget"], "queued again" in resumed["message"]) == (600, True)
    assert list((data / "searches").iterdir()) == []


def test_all_that_was_asked_of_a_search_is_kept(data):
    asked = MatchOptions(
        synth="fm", seconds=3, seed=4, notes=(Note(50, 9, 0.5, 2),), single=True, runners_up=True
    )
    asked = replace(
        asked, start_from=load_patch("tine-piano"), locked={"feedback": 0.5}, whole=True
    )
    options = FileOptions(match=asked, start_s=1, length_s=2, stem="bass", notes_origin="a.mid")
    options = replace(options, score=Score((Note(40),), 3.0, 99.0))
    search = Unfinished(clips.Clip("id", data / "ä.wav", "ä.wav"), options, 5.0)
    kept = UnfinishedSearches(pytest.fail)
    kept.add("key", search)
    kept.leave()
    assert kept.take_over() == [("key", search)]
    kept.leave()


def test_the_curve_holds_only_errors_that_mean_something_and_never_rises():
    job = Job(clips.Clip("id", Path(), "a"), FileOptions())
    for time_s, error_db in enumerate((268, float("nan"), 9, 11, 4, 4.5, 3)):
        job.note_error(time_s, error_db)
    assert job.described()["curve"] == [(2, 9), (4, 4), (6, 3)]


def test_what_is_not_installed_is_not_offered(idle, monkeypatch):
    assert idle.get("/api/choices").json()["stems"]
    assert "vital" in idle.get("/api/takes/starter-warm-pad").json()["formats"]
    monkeypatch.setattr(installation, "find_spec", lambda module: None)
    assert idle.get("/api/choices").json()["stems"] == []
    assert "vital" not in idle.get("/api/takes/starter-warm-pad").json()["formats"]
    assert "ziglang" in idle.get("/api/plugin").json()["lacking"]


def test_edits_and_labels_outlast_the_server_and_a_later_releases_are_left_alone(idle, data):
    edits, label = "/api/takes/starter-warm-pad/edits", "/api/library/starter-warm-pad"
    idle.patch(edits, json={"turn": {"saw": 0.25, "sine": 0.5}, "lock": {"saw": True}})
    assert idle.patch(edits, json={"turn": {"sine": None, "pulse": 7}}).status_code == 400
    idle.patch(edits, json={"turn": {"sine": None}})
    idle.patch(label, json={"name": " My\npad ", "tag": ["Warm", "warm"]})
    for refused in ({"name": " "}, {"tag": ["x" * 41]}, {"deleted": True}):
        assert idle.patch(label, json=refused).status_code == 400
    assert idle.patch("/api/library/no-such", json={}).status_code == 400
    later = TestClient(create_app(data), base_url=f"http://{HOME}")
    take = later.get("/api/takes/starter-warm-pad").json()
    assert (take["name"], take["edits"]) == ("My pad", {"params": {"saw": 0.25}, "locked": ["saw"]})
    assert ["Warm"] in [row["tags"] for row in later.get("/api/library").json()["starters"]]

    for folder in ("turned", "labels"):
        (data / folder / "starter-warm-pad.json").write_text('{"format": 2}')
    assert "format 2" in later.get("/api/takes/starter-warm-pad").json()["remarks"][0]
    assert "format 2" in later.get("/api/library").json()["problems"][0]
    assert "format 2" in later.patch(edits, json={"turn": {"saw": 0.5}}).json()["error"]
    assert "format 2" in later.patch(label, json={"favourite": True}).json()["error"]


def test_emptying_the_bin_deletes_only_files_in_the_data_folder(idle, data, tmp_path):
    clip, quickly = (
        saved(tmp_path / "a.wav", pluck(seconds=0.2)),
        MatchOptions(synth="duo", evals=0),
    )
    ours, theirs, kept = (
        match_file(clip, folder, FileOptions(match=replace(quickly, estimator=False)))
        for folder in (data / "matches", tmp_path / "songs", data / "matches")
    )
    copy = idle.post("/api/takes/starter-warm-pad/save", json={"params": {"saw": 0.5}}).json()["id"]
    assert idle.get(f"/api/takes/{copy}").json()["params"]["saw"] == 0.5
    for key in (ours.id, theirs.id, copy):
        idle.patch(f"/api/library/{key}", json={"deleted": True})
    assert len(idle.get("/api/library").json()["deleted"]) == 3 and ours.patch.exists()
    idle.delete("/api/bin")
    left = idle.get("/api/library").json()
    assert ([row["id"] for row in left["matches"]], left["patches"], left["deleted"]) == (
        [kept.id],
        [],
        [],
    )
    assert not any(map(Path.exists, (*ours.files, *(data / "patches").iterdir())))
    assert all(map(Path.exists, (*theirs.files, *kept.files, clip)))
    assert idle.get(f"/api/takes/{copy}").status_code == 400


def test_a_dropped_bank_is_tagged_and_a_dropped_patch_opens_no_file_of_its_choice(idle, tmp_path):
    def opened(name, content):
        return idle.post("/api/files", params={"name": name}, content=content).json()

    voices = [replace(get_synth("dx7").default_patch(), name=name) for name in ("ONE", "TWO")]
    bank = b"".join(get_synth("dx7").encode(voice, "syx-voice") for voice in voices)
    assert opened("Keys.syx", bank) == opened("Keys.syx", bank)
    rows = idle.get("/api/library").json()["patches"]
    assert [(row["name"], row["tags"]) for row in rows] == [("ONE", ["Keys"]), ("TWO", ["Keys"])]

    elsewhere = ClipSource(str(saved(tmp_path / "private.wav", pluck(seconds=0.2))))
    played = Performance((Note(60),), 4800, 48_000)
    patch = replace(load_patch("warm-pad"), performance=played, source=elsewhere)
    (key,) = opened("a.patch.json", patch_to_json(patch).encode())["takes"]
    assert idle.get(f"/api/takes/{key}").json()["clip"] is None
    for name in ("a.mid", "a.vital", "a.vstpreset", "a.syx", "a.fxp", "a.txt"):
        assert opened(name, b"neither")["error"].startswith(f"{name}: ")


def test_loudness_is_that_of_the_standard():
    t = np.arange(96_000) / 48_000
    low, middle, high = (
        loudness_db(Audio.from_mono(np.sin(2 * np.pi * hz * t), 48_000)) for hz in (40, 997, 8000)
    )
    assert middle - 0.691 == pytest.approx(-3.01, abs=0.1)
    assert (low - middle, high - middle) == pytest.approx((-6.3, 3.3), abs=0.3)


class Keys:
    def __init__(self, patch):
        self.takes = takes = Takes(clips.Clips())
        self.take = takes.keep(Take(kind="starter", patch=patch)).id
        self.keyboard = keyboard.Keyboard(takes)
        self.turn()

    def turn(self, **params):
        self.keyboard.act(keyboard.Load(type="load", take=self.take, rate=48_000, params=params))

    def key(self, pitch, velocity):
        self.keyboard.act(keyboard.Key(type="key", pitch=pitch, velocity=velocity))

    def hear(self, blocks=16):
        self.keyboard.act(keyboard.Credit(type="credit", blocks=blocks))
        return np.frombuffer(b"".join(self.keyboard.blocks()), "<f4").reshape(-1, 2)

    def hear_when(self, ready):
        for _ in range(400):
            if ready(heard := self.hear()):
                return heard
            time.sleep(0.05)
        raise AssertionError("never heard")


def test_the_keyboard_plays_what_render_does():
    synth = get_synth("subtractive")
    patch = synth.default_patch().turned({"level_db": -12})
    keys = Keys(patch)
    keys.key(57, 90)
    heard = np.concatenate([keys.hear(), keys.hear()])[Limiter(48_000).latency :]
    rendered = synth.render(patch, Performance((Note(57, 90),), len(heard), 48_000))
    np.testing.assert_allclose(heard, rendered.samples, atol=1e-6)
    keys.turn(level_db=40)
    assert 0.9 < np.abs(keys.hear()).max() <= 1


def test_a_held_note_rings_on_under_the_next_patch_and_no_stream_is_left_open(monkeypatch):
    keys, closed = Keys(get_synth("subtractive").default_patch()), []
    stream = get_synth("subtractive").open_stream(get_synth("subtractive").default_patch(), 48_000)
    monkeypatch.setattr(type(stream), "close", lambda stream: closed.append(stream))
    first, second = keys.take, keys.takes.get("starter-tine-piano").id
    for keys.take in (second, first):  # in silence
        keys.turn()
    assert len(closed) == 2
    keys.key(57, 100)
    keys.take = second
    keys.turn()
    assert pitch_of(keys.hear()[:, 0], 48_000) == pytest.approx(57, abs=0.1)
    keys.key(57, 0)
    keys.hear_when(lambda heard: len(heard) == 0)
    assert len(closed) == 3


def test_a_morph_turns_a_held_note_and_its_wavetable_comes_with_the_next_key():
    def octave(number):
        levels = [[0 if n == number else -120 for n in (1, 2)]]
        data = {"positions": [0], "levels_db": levels, "phases": [0, 0]}
        return replace(get_synth("wavetable").default_patch(), data=data)

    keys = Keys(octave(1))
    keys.key(57, 100)
    loud = np.abs(keys.hear()).max()
    quiet = keys.takes.keep(Take(kind="morph", patch=octave(2).turned({"level_db": -20})))
    keys.keyboard.act(keyboard.Load(type="load", take=quiet.id, rate=48_000, glide=True))
    held = keys.hear_when(lambda heard: np.abs(heard).max() < 0.2 * loud)
    assert pitch_of(held[:, 0], 48_000) == pytest.approx(57, abs=0.1)
    keys.key(57, 100)
    keys.hear_when(lambda heard: abs(pitch_of(heard[:, 0], 48_000) - 69) < 0.1)


@pytest.mark.parametrize("name", ["dx7", "vital", "plugin"])
def test_hosted_synths_play_follow_a_knob_and_release(name):
    synth = choose_synth(str(gremlin_vst3()) if name == "plugin" else name)
    keys = Keys(synth.default_patch())
    keys.key(57, 100)
    keys.hear_when(np.any)
    heard = np.concatenate([keys.hear(), keys.hear()])[:, 0]
    assert pitch_of(heard, 48_000) == pytest.approx(57, abs=0.1)
    loud = np.abs(heard).max()
    keys.turn(level_db=synth.knobs["level_db"].default - 20)
    keys.hear_when(lambda heard: 0.01 * loud < np.abs(heard).max() < 0.2 * loud)
    keys.key(57, 0)
    keys.hear_when(lambda heard: len(heard) == 0)
    keys.keyboard.close()
