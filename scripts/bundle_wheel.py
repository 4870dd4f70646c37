"""Makes a wheel stand alone: bundle_wheel.py FOLDER_OF_THE_WHEEL WHEELHOUSE.

auditwheel copies in Highway and oneTBB, and their licences follow. CUDA's libraries stay out: they
are far larger than the package, and only a machine with a GPU loads them.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CUDA_LIBRARIES = ["libcu*", "libnv*"]
LICENCES = {
    "highway.txt": "/usr/share/doc/libhwy-dev/copyright",
    "onetbb.txt": "/usr/share/doc/libtbb-dev/copyright",
    "apache-2.0.txt": "/usr/share/common-licenses/Apache-2.0",
}


def run(module: str, *words: str | Path) -> None:
    # auditwheel looks for patchelf on the path.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        [sys.executable, "-m", module, *words], check=True, env=os.environ | {"PATH": path}
    )


def main(source: Path, wheelhouse: Path) -> None:
    wheel = max(source.glob("*.whl"), key=os.path.getmtime)
    wheelhouse.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        run(
            "auditwheel",
            "repair",
            wheel,
            "--wheel-dir",
            scratch,
            *(f"--exclude={name}" for name in CUDA_LIBRARIES),
        )
        run("wheel", "unpack", next(scratch.glob("*.whl")), "--dest", scratch)
        (information,) = scratch.glob("*/*.dist-info")
        (information / "licenses").mkdir(exist_ok=True)
        for name, text in LICENCES.items():
            if Path(text).exists():
                shutil.copy(text, information / "licenses" / name)
            else:
                print(f"{text} is missing; add it before you pass the wheel on", file=sys.stderr)
        run("wheel", "pack", information.parent, "--dest-dir", wheelhouse)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
