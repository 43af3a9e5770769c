"""Writes the Python code of the contract into dopplercv_protos/v1, or into the folder given."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def generate(target: Path) -> None:
    """Run protoc, and move its output from the package `dopplercv`, which is the client's."""
    sources = sorted(str(path.relative_to(HERE)) for path in HERE.glob("dopplercv/v1/*.proto"))
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [
            f"--{kind}_out={scratch}" for kind in ("python", "grpc_python", "mypy", "mypy_grpc")
        ]
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *outputs, *sources]
        subprocess.run(command, cwd=HERE, env={**os.environ, "PATH": search}, check=True)
        for path in Path(scratch, "dopplercv/v1").iterdir():
            if not path.name.startswith("tomography_pb2_grpc"):  # It has no service.
                code = re.sub(
                    r"dopplercv(?=\.v1(?: import|\.\w+_pb2))", r"\g<0>_protos", path.read_text()
                )
                (target / path.name).write_text(code)


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if sys.argv[1:] else HERE / "dopplercv_protos/v1")
