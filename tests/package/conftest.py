import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


class Project:
    root = ROOT
    build = Path(os.environ.get("NKSVD_BUILD", ROOT / "build")).resolve()

    @staticmethod
    def run(*words, status=0, **options):
        done = subprocess.run(
            [str(word) for word in words],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )
        assert done.returncode == status, done.stdout
        return done.stdout

    def install_and_move(self, build, folder):
        self.run("cmake", "--install", build, "--prefix", folder / "first")
        return Path(shutil.move(folder / "first", folder / "moved"))

    def flags_for(self, prefix):
        (description,) = prefix.rglob("nksvd.pc")
        return self.run("pkg-config", "--cflags", "--libs", description).split()


@pytest.fixture(scope="session")
def project():
    return Project()


@pytest.fixture(scope="session")
def installed(project, tmp_path_factory):
    """The main build, installed and then moved."""
    return project.install_and_move(project.build, tmp_path_factory.mktemp("installed"))
