"""The release that ratios are taken against, unpacked from the repository's own history."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

COMMIT = "e6942ad"
HERE = Path(__file__).parent.parent


@cache
def tree() -> Path:
    """Run Python in this folder, and it imports that release. Its kernels are compiled."""
    folder = HERE / ".cache" / f"release-{COMMIT}"
    if not (folder / "streamd").exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=HERE)
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    code = "from streamd.engine import warm_up; warm_up(); import streamd.daemon"
    subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment(), check=True)
    return folder


def environment() -> dict[str, str]:
    """With no settings, and with bytecode cached, as pip would have left it."""
    unwanted = ("STREAMD_", "PYTHONDONTWRITEBYTECODE", "PYTHONPATH")
    return {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
