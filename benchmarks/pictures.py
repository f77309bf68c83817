"""Stylizes the real pictures, and scores them with the scorer that comes with them: python -m benchmarks.pictures."""

import json
import subprocess
import sys
import tempfile
import time

from benchmarks import documents, recordings

_PICTURES = {"hotel": "filled walls", "office": "a scan, hollow walls", "clinic": "CAD print, full of furniture"}


def main(write: bool) -> None:
    if not recordings.available():
        sys.exit(recordings.ABSENT)
    rows = []
    for name, kind in _PICTURES.items():
        picture = recordings.DATA / "plans" / f"{name}.png"
        scale = json.loads(picture.with_suffix(".truth.json").read_text())["pixels_per_metre"]
        with tempfile.TemporaryDirectory() as folder:
            started, plan = time.monotonic(), f"{folder}/plan.png"
            command = ["-m", "fpbp_gateway", "plan", "stylize", picture, "--source-scale", str(scale), "-o", plan]
            subprocess.run([sys.executable, *command], check=True, capture_output=True)
            seconds, scorer = time.monotonic() - started, recordings.DATA.parent / "tools" / "score_plan.py"
            result = json.loads(subprocess.check_output([sys.executable, scorer, picture, plan]))
        rows.append([f"{name}: {kind}", f"{result['walls']:.0%}", f"{result['routes']:.0%}", f"{seconds:.0f} s"])
    documents.publish("drawings.md", "pictures", ["picture", "walls found", "routes open", "time"], rows, write)


if __name__ == "__main__":
    main("--write" in sys.argv[1:])
