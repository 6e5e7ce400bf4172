"""Set-up that the demo and the tests share. It needs only the standard library."""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: object) -> None:
    """Run a command in the checkout, and leave with its status if it fails."""
    if status := subprocess.run([str(word) for word in command], cwd=ROOT).returncode:
        sys.exit(status)


def install_system_packages(packages: list[str]) -> None:
    """Those that are missing, through apt. Other systems are told what to install."""
    if not shutil.which("apt-get"):
        print(f"No apt here. Install your system's equivalents of: {' '.join(packages)}")
        return
    query = ["dpkg-query", "-W", "-f", "${Package} ${db:Status-Status}\n", *packages]
    known = subprocess.run(query, capture_output=True, text=True).stdout.splitlines()
    if missing := [name for name in packages if f"{name} installed" not in known]:
        apt = ["sudo"] * (os.geteuid() != 0) + ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
        print(f"Installing {' '.join(missing)}", flush=True)
        run(*apt, "update", "-qq")
        run(*apt, "install", "-qq", "-y", "--no-install-recommends", *missing)


def venv_packages() -> list[str]:
    """What this Python lacks to make an environment: Debian ships that part apart."""
    return [] if importlib.util.find_spec("ensurepip") else ["python3-venv"]


def environment(name: str, requirement: str, *pip_options: object) -> Path:
    """The folder of programs of a virtual environment that holds the checkout, made if need be."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("patchbridge needs Python 3.11 or newer. Run this script with one.")
    folder = ROOT / name
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    inputs = (ROOT / "pyproject.toml", ROOT / "scripts" / "constraints.txt")
    wanted = hashlib.sha256(
        b"".join(path.read_bytes() for path in inputs) + bytes(ROOT)
    ).hexdigest()
    stamp = folder / "installed.txt"
    if stamp.exists() and stamp.read_text() == wanted:
        return programs
    if lacking := venv_packages():
        install_system_packages(lacking)
    print(f"Installing patchbridge into {name}", flush=True)
    run(sys.executable, "-m", "venv", folder)
    pip = (programs / "python", "-m", "pip", "--disable-pip-version-check")
    run(*pip, "install", "--quiet", "--editable", requirement, *pip_options)
    stamp.write_text(wanted)
    return programs
