"""Say in one message if the pinned packages cannot be installed here. Any Python 3 runs this."""

import platform
import shutil
import sys

RANGE = (
    "The pins cover Python 3.11 to 3.14 on Linux (glibc 2.28 or later) and on macOS 14 or later, "
    "and Python 3.11 to 3.13 on Intel Macs (macOS 13 or later)."
)
OTHER_PYTHON = "Name another Python, as in: make PYTHON=python3.13"
UNPINNED = "Install the packages of pyproject.toml with conda, then run: pip install ."


def numbers(version):
    return tuple(int(part) for part in version.split(".")[:2] if part.isdigit())


def obstacle(python, system, machine, release, has_compiler):
    """What is outside the range, and the remedy. `release` is that of macOS or of glibc."""
    intel_mac = (system, machine) == ("Darwin", "x86_64")
    if not (3, 11) <= python <= ((3, 13) if intel_mac else (3, 14)):
        return "This is Python {}.{}. {}".format(*python, OTHER_PYTHON)
    oldest = {
        ("Linux", "x86_64"): (2, 28),
        ("Linux", "aarch64"): (2, 28),
        ("Darwin", "arm64"): (14,),
        ("Darwin", "x86_64"): (13,),
    }.get((system, machine))
    if oldest is None or numbers(release) < oldest:
        name = {"Darwin": "macOS", "Linux": "Linux with glibc"}.get(system, system)
        return " ".join(["This is", name, release or "(unknown)", "on", machine + ".", UNPINNED])
    if python == (3, 14) and not has_compiler:
        return "On 3.14, Snakemake's `immutables` needs a C compiler. " + OTHER_PYTHON
    return ""


if __name__ == "__main__":
    release = platform.mac_ver()[0] or platform.libc_ver()[1]
    here = sys.version_info[:2], platform.system(), platform.machine(), release, shutil.which("cc")
    found = obstacle(*here)
    sys.exit(RANGE + "\n" + found if found else 0)
